// SMO for the models whose tol bounds the duality gap. Each takes several passes of it, between
// which the problem that SMO sees is revised. A `start` may be null.
#pragma once

#include "svmcore/models/task.hpp"
#include "svmcore/solvers/dual_problem.hpp"
#include "svmcore/solvers/hinge_program.hpp"
#include "svmcore/solvers/row_loss.hpp"

namespace svmcore {

HingeSolution run_grouped_smo(const Task& task, const HingeProgram& program,
                              const HingeSolution* start, Run& run);

// Weston and Watkins's machine.
Machine run_contest_smo(const Task& task, const Machine* start, Run& run);

// A smoothed loss with a penalised bias.
Machine run_smoothed_smo(const Task& task, const RowLoss& loss, const Machine* start, Run& run);

// What those share.
class GapPasses {
 protected:
  // Where the present point stands.
  struct Standing {
    double objective, gap;  // the primal's, and that less the dual's
    double violation;       // as SMO measures it
    bool is_final = false;  // whether no pass could help
  };

  // With `by_root`, tol bounds √(gap / objective), and otherwise gap / objective.
  GapPasses(const Task& task, Run& run, bool by_root = false)
      : task_(task), run_(run), by_root_(by_root) {}
  ~GapPasses() = default;

  // Takes passes until the gap is within tol at exact values, and fills the report.
  void close_the_gap();

  // SMO, to the violation that should bring the gap within tol, but to no less than the share
  // `least_fall` of the present one. The problem's rows are places in the task.
  DualSolution run_pass(DualProblem& problem, const DualStart& start, const Standing& now,
                        double least_fall);

  virtual Standing judge() = 0;
  // Computes the function's values afresh, in float64 and to within this error.
  virtual void refresh(double error) = 0;
  virtual void take_pass(Standing now) = 0;

  const Task& task_;
  Run& run_;
  bool exact_ = false;  // whether the values are

 private:
  double measure(const Standing& now) const;

  bool by_root_;
};

}  // namespace svmcore
