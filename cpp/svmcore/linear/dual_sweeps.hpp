// The inner loop of dual coordinate descent. Every output of a panel is a lane.
#pragma once

#include <random>

#include "svmcore/core/memory.hpp"
#include "svmcore/linear/loss.hpp"

namespace svmcore::linear {

class DualSweeps {
 public:
  // What one machine's sweeps have shown.
  struct Progress {
    bool running = true;
    double objective = 0;  // of the dual, added up from the gains of the steps
    double gap = 0;        // the last sweep's estimate, from each row as it was visited
    double visits = 0;     // to a coefficient, in all sweeps
    double steepest = 0;   // the largest slope that a step of the last sweep removed
    // A coefficient sleeps if it presses on its bound by more than this.
    double sleep_slope = kInfinity;
  };

  DualSweeps(const Problem& problem, const Panel& panel, ThreadPool& pool);

  // Visits in random order the rows that have a waking coefficient in a running machine.
  void sweep();
  // Wakes all of the running machines' coefficients.
  void wake();
  // Writes a machine's dual coefficients to its member.
  void export_duals(Index machine) const;
  double intercept(Index machine, Index output) const;

  std::vector<Progress> progress;

 private:
  struct Coefficient {
    double beta, target, cost;
    bool awake;
  };
  struct Visit {
    std::int32_t row, place;  // in X, and in G
    double squared_norm;
  };
  // A full-size constant column would couple every pair of rows. So the intercept is
  // anchor + intercept_step_ · Σβ, and the anchor moves between sweeps.
  struct Intercept {
    double anchor = 0, total = 0;
  };

  template <class View>
  void sweep_rows(const View& view);
  template <class View>
  void prefetch(const View& view, Index turn) const;
  template <class View>
  void evaluate(const View& view, Index row);
  template <class View>
  void apply_changes(const View& view, Index row);
  // These turn residuals_ into changes_, for the lanes in waking_. They return whether any stays.
  bool step_separately(Coefficient* row, double curvature);
  bool step_together(Coefficient* row, double curvature);
  double lane_intercept(Index lane) const;

  const Problem& problem_;
  const Panel& panel_;
  ThreadPool& pool_;
  const RowFormulas formulas_;
  const Index outputs_, lanes_, stride_;
  // Sparse rows meet all lanes of a feature in one pack of float32. Otherwise each lane has its own
  // float64 vector, and a sleeping coefficient costs nothing.
  bool interleaved_;
  Buffer<float> packs_;
  Buffer<double> vectors_;
  Buffer<Coefficient> coefficients_;  // rows × lanes
  std::vector<Visit> order_;
  Index active_ = 0;  // the rows that lead order_
  std::vector<Intercept> intercepts_;
  double intercept_step_ = 0, anchor_memory_ = 1;
  std::vector<int> waking_;
  int waking_count_ = 0;
  std::vector<double> residuals_, changes_;  // in the order of waking_
  std::minstd_rand random_;
};

}  // namespace svmcore::linear
