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
  DualProblem part{.target = state.residual(variables) + response,
                   .epsilon = whole.epsilon(variables),
                   .lower = whole.lower(variables),
                   .upper = whole.upper(variables)};
  if (whole.groups() == 2) {
    part.second_group = std::ranges::lower_bound(variables, whole.second_group) - variables.begin();
  }
  for (const Index i : variables) part.totals[state.group(i)] += state.beta[i];
  return part;
}

// A term for each side of zero that a variable may take, and an offset for each group.
HingeProgram program_of(const DualProblem& part) {
  HingeProgram program(part.groups());
  for (int g = 0; g < part.groups(); ++g) {
    const Vector plus = Vector::Unit(part.groups(), g), minus = -plus;
    program.offset_costs[g] = part.totals[g];
    for (Index k = part.group_begin(g); k < part.group_end(g); ++k) {
      const double target = part.target[k], epsilon = part.epsilon[k];
      if (part.upper[k] > 0) program.add_term(k, 1, target - epsilon, part.upper[k], plus);
      if (part.lower[k] < 0) program.add_term(k, -1, -target - epsilon, -part.lower[k], minus);
    }
  }
  return program;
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
    after = feasible_point(part, solve_quadratic_program(program_of(part), *H, run).coefficients);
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
