#include "svmcore/smo/interior_step.hpp"

#include "svmcore/linalg/conjugate_gradients.hpp"
#include "svmcore/smo/setup.hpp"
#include "svmcore/solvers/hinge_program.hpp"

namespace svmcore {
namespace {

// A relative gap this small shows which variables are at their bounds.
constexpr double kGap = 1e-8;
constexpr Index kMostSteps = 40;

// The variables alone, with the others folded into the targets.
DualProblem subproblem(const DualState& state, Indices variables, const Vector& response) {
  const DualProblem& whole = state.problem;
  DualProblem part{.rows = index_range(std::ssize(variables)),
                   .target = state.residual(variables) + response,
                   .epsilon = whole.epsilon(variables),
                   .lower = whole.lower(variables),
                   .upper = whole.upper(variables)};
  part.totals.assign(whole.groups(), 0);
  for (const Index start : whole.later_groups) {
    part.later_groups.push_back(std::ranges::lower_bound(variables, start) - variables.begin());
  }
  for (const Index i : variables) part.totals[state.group(i)] += state.beta[i];
  return part;
}

}  // namespace

RoundResult minimise_by_interior_point(const DualState& state, const IndexList& variables,
                                       Matrix hessian, ThreadPool& pool) {
  const auto H = make_dense_system(std::make_shared<const Matrix>(std::move(hessian)), 0, pool);
  const Vector before = state.beta(variables);
  const DualProblem part = subproblem(state, variables, H->multiply(before));
  Run run(pool, kGap, kMostSteps);
  run.publishes = false;
  RoundResult progress;
  Vector after;
  try {
    after =
        feasible_point(part, solve_quadratic_program(as_hinge_program(part), *H, run).coefficients);
  } catch (const Indefinite&) {
    progress.negative_curvature = true;
    return progress;
  }
  progress.steps = run.report.n_iter;
  const Vector change = after - before;
  const double decrease = change.dot(state.residual(variables) - 0.5 * H->multiply(change)) +
                          part.epsilon.dot(before.cwiseAbs() - after.cwiseAbs());
  for (Index k = 0; decrease > 0 && k < change.size(); ++k) {
    if (change[k] != 0) progress.move.add(variables[k], after[k]);
  }
  return progress;
}

}  // namespace svmcore
