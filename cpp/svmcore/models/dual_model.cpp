#include "svmcore/models/dual_model.hpp"

#include <utility>

#include "svmcore/models/systems.hpp"
#include "svmcore/solvers/coordinate_descent.hpp"
#include "svmcore/solvers/hinge_program.hpp"
#include "svmcore/solvers/smo.hpp"

namespace svmcore {
namespace {

void fill_defaults(DualProblem& problem) {
  if (problem.rows.empty()) problem.rows = index_range(problem.size());
  if (problem.ridge.size() == 0) problem.ridge.setZero(problem.size());
  if (problem.epsilon.size() == 0) problem.epsilon.setZero(problem.size());
}

// Appends variables that are fixed at zero.
void append_variables(DualProblem& problem, Indices rows) {
  const Index size = problem.size() + std::ssize(rows);
  problem.rows.insert(problem.rows.end(), rows.begin(), rows.end());
  for (Vector* vector :
       {&problem.target, &problem.ridge, &problem.epsilon, &problem.lower, &problem.upper}) {
    vector->conservativeResizeLike(Vector::Zero(size));
  }
}

// Each variable adds to the gap what its loss exceeds the dual's estimate of it by.
void assess(const DualProblem& problem, const DualSolution& solution, Report& report) {
  const double penalty = 0.5 * solution.beta.dot(solution.values);
  double objective = penalty, gap = 0, shortfall = 0;
  for (int g = 0; g < problem.groups(); ++g) {
    objective += solution.offsets[g] * problem.totals[g];
    for (Index i = problem.group_begin(g); i < problem.group_end(g); ++i) {
      const double error = problem.target[i] - solution.values[i] - solution.offsets[g];
      const double excess =
          std::copysign(std::max(std::abs(error) - problem.epsilon[i], 0.0), error);
      double best = excess == 0
                        ? 0
                        : std::clamp(excess / problem.ridge[i], problem.lower[i], problem.upper[i]);
      if (std::isinf(best)) shortfall = std::max(shortfall, std::abs(excess)), best = 0;
      const auto gain = [&](double beta) {
        return beta * (error - 0.5 * problem.ridge[i] * beta) - problem.epsilon[i] * std::abs(beta);
      };
      objective += gain(best);
      gap += gain(best) - gain(solution.beta[i]);
    }
  }
  report.objective = objective;
  // A hard margin that is missed by a little is met by a slightly longer w.
  report.duality_gap = std::max(0.0, gap + penalty * (std::pow(1 - shortfall, -2) - 1));
  if (shortfall >= 1) report.duality_gap.reset();
}

// Its variables are the problem's, then the held-out rows.
DualStart start_of(const Task& task, const DualProblem& problem) {
  if (!task.start) return {};
  const Machine& earlier = *task.start;
  const Index held = std::ssize(task.held_out);
  const auto spread = [&](const Vector& known, double missing) {
    const Vector by_place = gather(earlier.rows, known, task.rows, missing);
    Vector out(problem.size() + held);
    for (Index i = 0; i < problem.size(); ++i) {
      out[i] = problem.rows[i] == DualProblem::kNoRow ? 0 : by_place[problem.rows[i]];
    }
    out.tail(held) = gather(earlier.rows, known, task.held_out, missing);
    return out;
  };
  DualStart start{spread(earlier.coefficients.col(0), 0)};
  for (Index i = 0; i < problem.size(); ++i) {
    if (problem.rows[i] == DualProblem::kNoRow) start.beta[i] = -start.beta.sum();
    // A row with a variable in each group gives its coefficient to the one of that sign.
    const bool shares_row = problem.size() == 2 * task.size() && problem.groups() == 2;
    if (shares_row && (start.beta[i] > 0) != (problem.upper[i] > 0)) start.beta[i] = 0;
  }
  if (earlier.values.size() == task.size() + held)
    start.values = spread(earlier.values, std::nan(""));
  if (!start.values.allFinite()) start.values = {};
  // When C has grown, β grows with it if that lowers the objective, as it does if most are bounded.
  const double growth = task.number("start_scale", 1);
  if (growth != 1 && start.values.size() > 0 && held == 0) {
    const double quadratic = start.beta.dot(start.values + problem.ridge.cwiseProduct(start.beta));
    const double linear =
        start.beta.dot(problem.target) - problem.epsilon.dot(start.beta.cwiseAbs());
    if (problem.groups() == 2 || (growth + 1) * quadratic < 2 * linear)
      start.beta *= growth, start.values *= growth;
  }
  return start;
}

Vector solve_as_hinge_program(const Task& task, const DualProblem& problem) {
  require_semidefinite(task);
  const auto system = make_system(task, false, Algebra::factored);
  HingeProgram program(1);
  const double centre = 0.5 * (problem.target.maxCoeff() + problem.target.minCoeff());
  const Vector plus = Vector::Ones(1), minus = -plus;
  for (Index i = 0; i < problem.size(); ++i) {
    const double target = problem.target[i] - centre,
                 epsilon = problem.epsilon.size() ? problem.epsilon[i] : 0;
    if (problem.upper[i] > 0) program.add_term(i, 1, target - epsilon, problem.upper[i], plus);
    if (problem.lower[i] < 0) program.add_term(i, -1, -target - epsilon, -problem.lower[i], minus);
  }
  // A gap this small shows which variables are at their bounds. SMO then settles the rest.
  const double tol = std::exchange(task.run.tol, std::clamp(task.run.tol, 1e-10, 1e-7));
  const Vector beta = solve_quadratic_program(program, *system, task.run).coefficients;
  task.run.tol = tol;
  return beta;
}

// A higher C leaves the earlier machine optimal if none of its coefficients had reached the old
// one.
std::optional<Machine> keep_if_still_optimal(const Task& task, DualProblem problem) {
  const double growth = task.number("start_scale", 1);
  if (!task.start || growth <= 1 || task.start_report->status != Status::converged) return {};
  const Machine& earlier = *task.start;
  if (earlier.rows != task.rows || earlier.values.size() != task.size()) return {};
  const Vector beta = earlier.coefficients.col(0);
  const Eigen::ArrayXd grown = (1 + 1e-9) * growth * beta;
  if (!(grown <= problem.upper.array() && grown >= problem.lower.array()).all()) return {};
  Report& report = task.run.report;
  report.methods = task.start_report->methods, report.indefinite = task.start_report->indefinite;
  task.run.proceed(0, task.start_report->objective, task.start_report->violation);
  fill_defaults(problem);
  assess(problem, {beta, earlier.values, {earlier.intercepts[0], 0}}, report);
  return earlier;
}

}  // namespace

DualProblem margin_problem(const Vector& labels, const Vector& bounds) {
  return {.target = labels,
          .lower = (labels.array() > 0).select(0, -bounds),
          .upper = (labels.array() < 0).select(0, bounds)};
}

DualProblem margin_and_tube_problem(const Vector& labels, const Vector& bounds, double epsilon) {
  DualProblem problem = margin_problem(labels, bounds);
  problem.epsilon = epsilon * (labels.array() == 0).cast<double>();
  return problem;
}

DualProblem with_penalised_bias(DualProblem problem) {
  fill_defaults(problem);
  append_variables(problem, Indices(&DualProblem::kNoRow, 1));
  problem.ridge.tail(1).fill(1);
  problem.lower.tail(1).fill(-kInfinity), problem.upper.tail(1).fill(kInfinity);
  return problem;
}

Machine train_by_smo(const Task& task, DualProblem problem) {
  fill_defaults(problem);
  const DualStart start = start_of(task, problem);
  const IndexList places = problem.rows;
  for (Index& row : problem.rows) row = row == DualProblem::kNoRow ? row : task.rows[row];
  append_variables(problem, task.held_out);
  // A refit that holds rows out only feeds a sigmoid, where float32's rounding is lost.
  const SmoOptions options{.shrinking = task.number("shrinking", 1) != 0,
                           .refits = task.number("refits", 0) != 0,
                           .confirm = task.held_out.empty()};
  const DualSolution solution = solve_by_smo(problem, start, task.data, options, task.run);
  assess(problem, solution, task.run.report);

  const double first = solution.offsets[0], last = solution.offsets[problem.groups() - 1];
  Machine machine{task.rows, Vector::Zero(task.size()), Vector::Constant(1, 0.5 * (first + last))};
  if (problem.groups() == 2) machine.extras = Vector::Constant(1, 0.5 * (last - first));
  machine.values.resize(task.size());
  for (Index i = 0; i < std::ssize(places); ++i) {
    if (places[i] == DualProblem::kNoRow) continue;
    machine.coefficients(places[i], 0) += solution.beta[i];
    machine.values[places[i]] = solution.values[i];
  }
  machine.held_out_values = solution.values.tail(task.held_out.size());
  return machine;
}

Machine train_piecewise_linear(const Task& task, const DualProblem& problem) {
  if (auto kept = keep_if_still_optimal(task, problem)) return std::move(*kept);
  const bool automatic = task.solver_is("auto");
  const bool soft = (problem.upper - problem.lower).allFinite();
  Vector beta;
  if (task.solver_is("interior_point") ||
      (automatic && soft && has_few_features(task) && task.size() > 300)) {
    beta = solve_as_hinge_program(task, problem);
  } else if (automatic && soft && is_large_both_ways(task)) {
    beta = descend_by_coordinates(task, problem, false).beta;
  } else if (automatic || task.solver_is("smo")) {
    return train_by_smo(task, problem);
  } else {
    refuse_solver(task);
  }
  const Machine rough{task.rows, beta};
  Task finish = task;
  finish.start = &rough;
  return train_by_smo(finish, problem);
}

Machine adopt_solution(const Task& task, DualProblem problem, const Vector& beta,
                       double intercept) {
  fill_defaults(problem);
  Machine machine{task.rows, beta, Vector::Constant(1, intercept)};
  machine.values = task.data.product(task.rows, task.rows, beta, task.run.pool);
  DualSolution solution{beta, machine.values, {intercept, 0}};
  if (problem.size() > task.size()) {  // the variable of a penalised bias
    solution.beta.conservativeResizeLike(Vector::Constant(problem.size(), -beta.sum()));
    solution.values.conservativeResizeLike(Vector::Zero(problem.size()));
  }
  assess(problem, solution, task.run.report);
  return machine;
}

DualSolution descend_by_coordinates(const Task& task, DualProblem problem, bool penalised_bias) {
  problem.rows = task.rows;
  fill_defaults(problem);
  return solve_by_coordinates(problem, task.start_coefficients(), task.data.X, penalised_bias,
                              task.run);
}

}  // namespace svmcore
