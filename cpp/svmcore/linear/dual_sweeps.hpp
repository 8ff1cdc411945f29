// The inner loop of dual coordinate descent.
#pragma once

#include <memory>

#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

class DualSweeps {
 public:
  // What one machine's sweeps have shown.
  struct Progress {
    bool running = true;
    double objective = 0;  // of the dual, added up from the gains of the steps
    double gap = 0;        // the last sweep's estimate, from each row as it was visited
    double steepest = 0;   // the largest slope that a step of the last sweep removed
    double passes = 0;     // the visits of all sweeps, over the number of coefficients
  };

  static std::unique_ptr<DualSweeps> of(const Problem& problem, const Panel& panel);
  virtual ~DualSweeps() = default;

  // Visits in random order the rows that have a waking coefficient in a running machine. Each step
  // adds the share `momentum` of that coefficient's last one.
  virtual void sweep(double momentum) = 0;
  virtual void wake() = 0;
  // Tempers the sparse columns that many waking rows share. Returns whether there were any.
  virtual bool temper_columns() = 0;
  // Writes a machine's dual coefficients to its member.
  virtual void export_duals(Index machine) = 0;
  // Overwrites those of the member's weights that are not simply Gᵀβ.
  virtual void export_tempered_weights(Index machine) = 0;

  std::vector<Progress> progress;
};

}  // namespace svmcore::linear
