// The outer level of SMO, in one precision.
#pragma once

#include "svmcore/smo/block_smo.hpp"
#include "svmcore/smo/neighbourhoods.hpp"
#include "svmcore/smo/newton_finish.hpp"
#include "svmcore/smo/smo.hpp"
#include "svmcore/smo/working_set.hpp"

namespace svmcore {

// What the outer loops in float32 and in float64 share.
struct SmoContext {
  Dataset& data;
  const OperatorChoice& choice;
  const SmoStrategy& strategy;
  Run& run;
  DualState& state;
  RowMap& map;
  ResidualErrors& errors;
  double scale;  // of the residuals at the start
  Index steps = 0;

  // Whether float32 can carry this value of a variable.
  bool fits_float32(Index variable, double value) const;
};

class OuterLoop {
 public:
  enum class Outcome {
    finished,
    at_resolution,  // it has reached `resolution`, which is short of tol
    needs_float64,
    cut_short  // by the time limit or the callback, and the residuals may be stale
  };

  OuterLoop(SmoContext& context, Precision precision, double resolution);

  // Moves to the starting point, and descends until the run ends or float32 has done what it can.
  Outcome run(const Move& opening);

 private:
  double measure_violation();
  bool report_and_proceed(double violation);
  bool take_round(double violation);
  double round_goal(const WorkingSet& working_set, double violation) const;
  bool solve_block(const IndexList& variables, double goal);
  bool solve_neighbourhoods(const WorkingSet& working_set, double violation);
  bool record_round(const RoundResult& round);
  void check_magnitudes(const Move& move);
  void apply(const Move& move, const Vector& response = {});
  std::optional<Outcome> reason_to_give_up(double violation, bool moved);
  bool margin_is_lost(double violation);
  double confirm();
  void finish();
  void polish();
  double noise_floor() const;

  SmoContext& context_;
  Run& run_;
  const Precision precision_;
  const double goal_;  // the violation to reach in this precision
  Iterate iterate_;
  const SmoStrategy::Rounds& rounds_;
  const Allowance::Lease block_memory_;
  const std::unique_ptr<BlockSmo> block_;
  NeighbourhoodSolver neighbourhoods_;
  WorkingSetSelector selector_;
  NewtonFinish newton_;

  std::optional<double> unshrink_below_, work_until_faint_;
  bool confirmed_ = false, outgrew_float32_ = false;
  int failed_checks_ = 0, futile_rounds_ = 0, failed_sweeps_ = 0;
  double typical_diagonal_, largest_term_ = 0;
};

}  // namespace svmcore
