#include "svmcore/models/primal_model.hpp"

#include "svmcore/linalg/row_products.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/solvers/primal_problem.hpp"

namespace svmcore {
namespace {

std::unique_ptr<PrimalSpace> make_space(const Task& task, bool in_weights) {
  const bool bfgs = task.solver_is("bfgs");
  if (in_weights) {
    return make_weight_space({task.data.X, task.rows}, !bfgs && has_few_features(task),
                             task.run.pool);
  }
  require_semidefinite(task);
  // Only a solver that was asked for by name may go past the cache's ceiling.
  const double bytes =
      16.0 * double(task.size()) * double(task.size()) * task.number("concurrency", 1);
  const bool store = task.solver_is("newton") || bytes <= task.data.row_cache_bytes;
  if (!store && !bfgs) task.run.mention(Method::cg);
  return make_row_space(make_system(task, false, store ? Algebra::factored : Algebra::matrix_free));
}

Vector start_of(const Task& task, bool in_weights) {
  if (!task.start) return {};
  Vector head = task.start_coefficients();
  if (in_weights && task.start->weights.size() > 0) {
    head = task.start->weights.col(0);
  } else if (in_weights) {
    head = combine_rows(task.data.X, task.rows, as_span(head), task.run.pool);
  }
  return (Vector(head.size() + 1) << head, task.start->intercepts[0]).finished();
}

}  // namespace

Machine train_primal(const Task& task, const RowLoss& loss, bool penalised_bias) {
  const bool in_weights = has_few_features(task) || is_large_both_ways(task);
  const auto space = make_space(task, in_weights);
  const PrimalProblem problem{*space, loss, double(penalised_bias)};
  PrimalPoint point(problem, start_of(task, in_weights), task.run.pool);
  if (task.solver_is("bfgs")) {
    minimise_by_bfgs(point, task.run);
  } else {
    minimise_by_newton(problem, point, task.run);
  }
  task.run.report.objective = point.objective();
  task.run.report.duality_gap = point.gap();
  const auto head = point.z.head(point.z.size() - 1);
  if (in_weights) return {task.rows, -point.slopes, point.z.tail(1), head};
  return {task.rows, head, point.z.tail(1)};
}

}  // namespace svmcore
