// The one place where a problem's stages are chosen. LinearSVC and LinearSVR, whose classes train
// together, have theirs in linear/solve.cpp.
#pragma once

#include "svmcore/models/task.hpp"

namespace svmcore {

// All that the planner needs to know of a problem.
enum class Form {
  bounded_dual,     // piecewise linear losses, with one equality whose total is zero
  nu_dual,          // the same with totals that are not zero
  hard_dual,        // a variable has no bound: the hard margin
  quadratic_loss,   // piecewise quadratic losses and a free bias; both primal and dual are known
  lagrangian_loss,  // the same with a penalised bias, so that the dual has no equality
  smoothed_loss,    // only the primal is known
  hinge_program,    // a quadratic programme with several offsets
  contest_program,  // the same over a function for each class
  sparse_program    // a linear programme
};

enum class Algorithm {
  smo,
  coordinate_descent,
  interior_point,
  row_generation,
  column_generation,
  simplex,
  primal_newton,
  bfgs,
  implicit_newton,
  lsvm,
  descent,
  smoothing_newton
};

// How an algorithm solves its linear systems: over the n features of a linear kernel or over the m
// rows, and by Cholesky's factorisation or with nothing but products.
enum class Algebra { factored_features, factored_rows, iterative_features, iterative_rows };

inline bool is_factored(Algebra algebra) {
  return algebra == Algebra::factored_features || algebra == Algebra::factored_rows;
}

inline bool is_over_features(Algebra algebra) {
  return algebra == Algebra::factored_features || algebra == Algebra::iterative_features;
}

struct Stage {
  Algorithm algorithm;
  Algebra algebra = Algebra::iterative_rows;
  const char* reason = nullptr;           // for the report's path
  std::optional<double> work_limit = {};  // see Run::work
};

// The stages run in turn until one has converged, each starting from the last one's answer.
using Plan = std::vector<Stage>;

// Throws if the settings name a solver that the form does not have.
Plan make_plan(Form form, const Task& task);

// What the interior-point method stores for a programme over the rows.
double program_matrix_bytes(Form form, const Task& task);

// What a stage's machine is good for.
enum class Worth { answer, start, nothing };

template <class Result>
struct Staged {
  Result result;
  Worth worth = Worth::answer;
};

// The one loop over stages. run_stage(stage, start, run) gives a Staged<Result>, where `run` has
// the stage's goal and `start` is the last useful result, or else the one given here. Either may be
// null. After a limit has ended the fit, only the last stage runs, to make the answer feasible.
template <class Result, class RunStage>
Result follow_plan(const Plan& plan, const Result* first_start, Run& run, RunStage&& run_stage) {
  Staged<Result> last{{}, Worth::nothing};
  for (const Stage& stage : plan) {
    if (!run.next_solver_may_run() && &stage != &plan.back()) continue;
    const Result* start = last.worth == Worth::start ? &last.result : first_start;
    last = run.within({.tol = run.tol, .work_limit = stage.work_limit, .reason = stage.reason},
                      [&](Run& own) { return run_stage(stage, start, own); });
    if (last.worth == Worth::answer) break;
  }
  return std::move(last.result);
}

}  // namespace svmcore
