#include "svmcore/models/linear_stages.hpp"

#include "svmcore/linear/solve.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/models/tolerance.hpp"

namespace svmcore {
namespace {

linear::Problem over_features(const Task& task, const linear::Objective& objective) {
  return {objective, {task.data.X, task.rows, 1, task.whitening}, matrix_room(task)};
}

Machine solve_for_weights(const Task& task, const linear::Objective& objective,
                          linear::Member member, const Machine* start,
                          std::optional<Method> method) {
  const linear::Problem problem = over_features(task, objective);
  start_from(start, problem.G, member);
  linear::solve(problem, {&member}, method);
  return machine_of(problem.G, member);
}

}  // namespace

linear::Objective objective_of(const RowLoss& loss, Bias bias) {
  using Kind = linear::LossKind;
  using Shape = RowLoss::Shape;
  linear::Objective objective{.width = loss.width,
                              .ridge = 1,
                              .lower = -kInfinity,
                              .upper = kInfinity,
                              .free_intercept = bias == Bias::free,
                              .measure = linear::Measure::root_gap};
  if (loss.shape == Shape::softplus) objective.loss = Kind::softplus;
  if (loss.shape == Shape::quadratic) objective.loss = Kind::quadratic;
  if (loss.shape == Shape::quartic) objective.loss = Kind::quartic;
  if (loss.shape == Shape::huber) {
    objective.loss = Kind::tube, objective.width = 0, objective.ridge = loss.width;
    objective.lower = -1, objective.upper = 1;
  }
  return objective;
}

Matrix one_hot(const Vector& classes) {
  Matrix targets = Matrix::Zero(classes.size(), std::max<Index>(2, Index(classes.maxCoeff()) + 1));
  for (Index i = 0; i < classes.size(); ++i) targets(i, Index(classes[i])) = 1;
  return targets;
}

void start_from(const Machine* start, const Features& G, linear::Member& member) {
  const Index outputs = member.outputs();
  if (!start || start->coefficients.cols() != outputs) return;
  member.weights.resize(G.width(), outputs), member.duals.resize(G.size(), outputs);
  member.weights << linear_weights(*start, G.X, member.run.pool),
      start->intercepts.transpose() * (G.constant > 0 ? 1 / G.constant : 0);
  for (Index k = 0; k < outputs; ++k)
    member.duals.col(k) = gather(start->rows, start->coefficients.col(k), G.rows, 0);
}

Machine machine_of(const Features& G, linear::Member& member) {
  const Index n = G.X.cols();
  return {{G.rows.begin(), G.rows.end()},
          std::move(member.duals),
          G.constant * member.weights.row(n).transpose(),
          member.weights.topRows(n)};
}

double matrix_room(const Task& task) {
  const double entries = 1 + double(task.data.X.stored()) / double(task.data.X.rows());
  return std::max(task.data.row_cache_bytes, sizeof(double) * double(task.size()) * entries);
}

double expected_primal_work(const Task& task) {
  const linear::Objective squared{.ridge = 1, .lower = -kInfinity, .upper = kInfinity};
  return linear::expected_work(over_features(task, squared), task.costs().mean(), task.run.pool);
}

Machine run_primal(const Task& task, const RowLoss& loss, Bias bias, const Stage& stage,
                   const Machine* start, Run& run) {
  const linear::Objective objective = objective_of(loss, bias);
  const Method method = stage.algorithm == Algorithm::bfgs ? Method::bfgs : Method::newton;
  linear::Member member{run, loss.targets, loss.costs};
  if (is_over_features(stage.algebra)) {
    return solve_for_weights(task, objective, std::move(member), start,
                             task.settings.solver ? std::optional(method) : std::nullopt);
  }
  require_semidefinite(task);
  const bool factored = is_factored(stage.algebra), free = bias == Bias::free;
  const Index m = task.size();
  const Allowance::Lease lease(task.siblings.matrices,
                               factored && !task.settings.solver ? 2.0 * sizeof(double) * m * m : 0,
                               run.pool);
  if (start) {
    member.duals = coefficients_at(start, task.rows), member.weights.resize(m + 1, 1);
    member.weights << member.duals, free * start->intercepts[0];
  }
  linear::solve_over_rows(objective, *make_system(task, !free, stage.algebra, run), factored,
                          method, member);
  const Vector beta = member.weights.topRows(m);
  Machine machine{task.rows, beta, Vector::Constant(1, free ? member.weights(m, 0) : beta.sum())};
  // Where K is singular, many β give the optimal function, and only the loss's slopes are the
  // dual's. They can replace β if weights hold the function.
  if (task.siblings.keep_weights && run.report.status == Status::converged &&
      rounding_of_values(task, machine) <= run.tol) {
    machine.weights = linear_weights(machine, task.data.X, run.pool);
    machine.coefficients = member.duals;
  }
  return machine;
}

Machine run_contests_on_weights(const Task& task, double margin, const Machine* start, Run& run) {
  Machine machine =
      solve_for_weights(task, {.loss = linear::LossKind::contests, .free_intercept = true},
                        {run, margin * one_hot(task.targets), task.costs()}, start, std::nullopt);
  machine.intercepts.array() -= machine.intercepts.mean();
  return machine;
}

DualSolution run_coordinate_descent(const Task& task, const DualProblem& problem,
                                    const Machine* start, Bias bias, Run& run) {
  const Vector costs = problem.upper.cwiseMax(-problem.lower);
  linear::Objective objective{.width = problem.epsilon.maxCoeff(),
                              .free_intercept = bias == Bias::free,
                              .measure = linear::Measure::slope};
  if (task.settings.model->targets == Targets::real) {
    objective.loss = linear::LossKind::tube;
    objective.lower = problem.lower[0] / costs[0], objective.upper = problem.upper[0] / costs[0];
  }
  const Machine machine = solve_for_weights(task, objective, {run, problem.target, costs}, start,
                                            Method::coordinate_descent);
  return {machine.coefficients, {}, {machine.intercepts[0], 0}};
}

}  // namespace svmcore
