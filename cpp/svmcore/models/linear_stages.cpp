#include "svmcore/models/linear_stages.hpp"

#include "svmcore/linalg/recentring.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/solvers/coordinate_descent.hpp"
#include "svmcore/solvers/primal_problem.hpp"

namespace svmcore {
namespace {

// A second attempt starts from exact values; if that fails too, they cannot be had.
constexpr int kConvergenceChecks = 2;
// Values that differ by this share of the largest have merely been summed in another order.
constexpr double kHarmlessDrift = 1e-13;

struct Minimum {
  Vector z, slopes;  // z is (w, b) or (β, b)
};

// The solvers update the values step by step, and their rounding adds up. So convergence counts
// only if values computed afresh pass the test too. Over features it is enough that they agree,
// since beside a huge column only Newton's decrement can show convergence. `z` may be empty.
Minimum minimise(const PrimalProblem& problem, const Stage& stage, Vector z, Run& run) {
  Report& report = run.report;
  for (int attempt = 1;; ++attempt) {
    PrimalPoint point(problem, z, run.pool);
    if (stage.algorithm == Algorithm::bfgs) {
      minimise_by_bfgs(point, run);
    } else {
      minimise_by_newton(point, run);
      if (!problem.space.is_factored()) run.mention(Method::cg);
    }
    z = point.z;
    if (report.status != Status::converged) return {z, std::move(point.slopes)};
    PrimalPoint afresh(problem, z, run.pool);
    const double drift = (afresh.values - point.values).lpNorm<Eigen::Infinity>();
    if ((is_over_features(stage.algebra) || z.isZero(0)) &&
        drift <= kHarmlessDrift * point.values.lpNorm<Eigen::Infinity>())
      return {z, std::move(point.slopes)};
    afresh.differentiate();
    report.violation = afresh.violation();
    report.objective = afresh.objective(), report.duality_gap = afresh.gap;
    if (report.violation > run.tol) report.status = Status::stalled;
    if (report.violation <= run.tol || attempt == kConvergenceChecks)
      return {z, std::move(afresh.slopes)};
  }
}

Vector with_last(const Vector& head, double last) {
  return (Vector(head.size() + 1) << head, last).finished();
}

// Where K is singular, many β give the optimal function, and only the loss's slopes are the dual's.
// They replace β if weights can hold the function, or else if they give the same one.
Machine machine_over_rows(const Task& task, const Minimum& minimum, const Run& run) {
  constexpr double kVisibleShare = 1e-3;  // of the coefficients, and of tol
  const Vector beta = minimum.z.head(task.size()), change = -minimum.slopes - beta;
  const auto size = [](const Vector& v) { return v.lpNorm<Eigen::Infinity>(); };
  Machine machine{task.rows, beta, minimum.z.tail(1)};
  if (!task.data.linear() || run.report.status != Status::converged ||
      size(change) <= kVisibleShare * size(beta)) {
    return machine;
  }
  ThreadPool& pool = run.pool;
  if (task.siblings.keep_weights) {
    machine.weights = combine_rows(task.data.X, task.rows, as_span(beta), pool);
  } else if (size(task.data.product(task.rows, task.rows, change, pool)) >
             kVisibleShare * run.tol * std::min(1.0, size(task.targets))) {
    return machine;
  }
  machine.coefficients = -minimum.slopes;
  return machine;
}

Machine run_primal_on_rows(const Task& task, const RowLoss& loss, Bias bias, const Stage& stage,
                           const Machine* start, Run& run) {
  require_semidefinite(task);
  const bool factored = is_factored(stage.algebra);
  const double m = double(task.size());
  const Allowance::Lease lease(task.siblings.matrices,
                               factored && !task.settings.solver ? 2 * sizeof(double) * m * m : 0,
                               run.pool);
  const auto space = make_row_space(make_system(task, 0, stage.algebra), factored);
  Vector z;
  if (start) z = with_last(coefficients_at(start, task.rows), start->intercepts[0]);
  const Minimum minimum = minimise({*space, loss, double(bias == Bias::penalised)}, stage, z, run);
  return machine_over_rows(task, minimum, run);
}

Machine run_primal_on_features(const Task& task, const RowLoss& loss, Bias bias, const Stage& stage,
                               const Machine* start, Run& run) {
  const Rows& X = task.data.X;
  ThreadPool& pool = run.pool;
  const Index n = X.cols();
  Vector z = Vector::Zero(n + 1), slopes;
  if (start && start->weights.size() > 0) {
    z << start->weights.col(0), start->intercepts[0];
  } else if (start) {
    z << combine_rows(X, task.rows, as_span(coefficients_at(start, task.rows)), pool),
        start->intercepts[0];
  }
  const auto minimise_over = [&](const Features& G, const Vector& from) {
    const auto space = make_weight_space(G, is_factored(stage.algebra), run);
    Minimum point = minimise({*space, loss, double(bias == Bias::penalised)}, stage,
                             start ? from : Vector(), run);
    slopes = std::move(point.slopes);
    return point.z;
  };
  const Vector offsets = large_offsets(X, task.rows);
  if (offsets.size() == 0) {
    z = minimise_over({X, task.rows}, z);
  } else if (bias == Bias::free) {
    const RowMatrix centred = centred_rows(X, task.rows, offsets, pool);
    z[n] += offsets.dot(z.head(n));
    z = minimise_over({Rows(centred), index_range(task.size())}, z);
    z[n] -= offsets.dot(z.head(n));
  } else {
    const OffsetReflection reflect(offsets);
    const RowMatrix reflected = reflect.rows(X, task.rows, pool);
    z = reflect(
        minimise_over({Rows(reflected), index_range(task.size()), 0}, with_last(reflect(z), 0))
            .head(n + 1));
  }
  return {task.rows, -slopes, z.tail(1), z.head(n)};
}

}  // namespace

Machine run_primal(const Task& task, const RowLoss& loss, Bias bias, const Stage& stage,
                   const Machine* start, Run& run) {
  return (is_over_features(stage.algebra) ? run_primal_on_features : run_primal_on_rows)(
      task, loss, bias, stage, start, run);
}

DualSolution run_coordinate_descent(const Task& task, DualProblem problem, const Machine* start,
                                    Bias bias, Run& run) {
  problem.rows = task.rows;
  return solve_by_coordinates(problem, coefficients_at(start, task.rows), task.data.X,
                              bias == Bias::penalised, run);
}

}  // namespace svmcore
