// Follows the plan for a problem with differentiable losses.
#include "svmcore/linalg/conjugate_gradients.hpp"
#include "svmcore/linalg/recentring.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/models/dual_stages.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/solvers/complementarity.hpp"
#include "svmcore/solvers/primal_problem.hpp"
#include "svmcore/solvers/smoothing_newton.hpp"

namespace svmcore {
namespace {

// A second attempt starts from exact values; if that fails too, they cannot be had.
constexpr int kConvergenceChecks = 2;
// Values that differ by this share of the largest have merely been summed in another order.
constexpr double kHarmlessDrift = 1e-13;

// Of the squared hinge or Huber's loss, with one variable a row and a free bias.
DualProblem dual_of(const RowLoss& loss) {
  DualProblem dual;
  if (loss.shape == RowLoss::Shape::huber) {
    dual = {.target = loss.targets,
            .ridge = loss.width * loss.costs.cwiseInverse(),
            .lower = -loss.costs,
            .upper = loss.costs};
  } else {
    dual = margin_and_tube_problem(loss.targets, Vector::Constant(loss.costs.size(), kInfinity),
                                   loss.width);
    dual.ridge = loss.costs.cwiseInverse();
  }
  fill_defaults(dual);
  return dual;
}

// The machine for a dual solver's β, with the report's objective and gap.
Machine adopt(const Task& task, const DualProblem& dual, Bias bias, const Vector& beta,
              double intercept) {
  Machine machine{task.rows, beta, Vector::Constant(1, intercept)};
  machine.values = task.data.product(task.rows, task.rows, beta, task.run.pool);
  DualSolution solution{beta, machine.values, {intercept, 0}};
  if (bias == Bias::penalised) {
    solution.beta.conservativeResizeLike(Vector::Constant(task.size() + 1, -beta.sum()));
    solution.values.conservativeResizeLike(Vector::Zero(task.size() + 1));
  }
  assess(bias == Bias::penalised ? with_penalised_bias(dual) : dual, solution, task.run.report);
  return machine;
}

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
Machine machine_over_rows(const Task& task, const Minimum& minimum) {
  constexpr double kVisibleShare = 1e-3;  // of the coefficients, and of tol
  const Vector beta = minimum.z.head(task.size()), change = -minimum.slopes - beta;
  const auto size = [](const Vector& v) { return v.lpNorm<Eigen::Infinity>(); };
  Machine machine{task.rows, beta, minimum.z.tail(1)};
  if (!task.data.linear() || task.run.report.status != Status::converged ||
      size(change) <= kVisibleShare * size(beta)) {
    return machine;
  }
  ThreadPool& pool = task.run.pool;
  if (task.siblings.keep_weights) {
    machine.weights = combine_rows(task.data.X, task.rows, as_span(beta), pool);
  } else if (size(task.data.product(task.rows, task.rows, change, pool)) >
             kVisibleShare * task.run.tol * std::min(1.0, size(task.targets))) {
    return machine;
  }
  machine.coefficients = -minimum.slopes;
  return machine;
}

Machine run_primal_on_rows(const Task& task, const RowLoss& loss, Bias bias, const Stage& stage,
                           const Machine* start) {
  require_semidefinite(task);
  const bool factored = is_factored(stage.algebra);
  const double m = double(task.size());
  const Allowance::Lease lease(task.siblings.matrices,
                               factored && !task.settings.solver ? 2 * sizeof(double) * m * m : 0,
                               task.run.pool);
  const auto space = make_row_space(make_system(task, 0, stage.algebra), factored);
  Vector z;
  if (start) z = with_last(coefficients_at(start, task.rows), start->intercepts[0]);
  const Minimum minimum =
      minimise({*space, loss, double(bias == Bias::penalised)}, stage, z, task.run);
  return machine_over_rows(task, minimum);
}

Machine run_primal_on_features(const Task& task, const RowLoss& loss, Bias bias, const Stage& stage,
                               const Machine* start) {
  const Rows& X = task.data.X;
  ThreadPool& pool = task.run.pool;
  const Index n = X.cols();
  Vector z = Vector::Zero(n + 1), slopes;
  if (start && start->weights.size() > 0) {
    z << start->weights.col(0), start->intercepts[0];
  } else if (start) {
    z << combine_rows(X, task.rows, as_span(coefficients_at(start, task.rows)), pool),
        start->intercepts[0];
  }
  const auto minimise_over = [&](const Features& G, const Vector& from) {
    const auto space = make_weight_space(G, is_factored(stage.algebra), task.run);
    Minimum point = minimise({*space, loss, double(bias == Bias::penalised)}, stage,
                             start ? from : Vector(), task.run);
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

// For a penalised bias. There is a variable for each side of the margin or the tube that a row can
// cross.
Machine run_complementarity(const Task& task, const DualProblem& dual, const Stage& stage,
                            const Machine* start) {
  Run& run = task.run;
  SignedRows sides;
  for (Index i = 0; i < task.size(); ++i) {
    if (dual.upper[i] > 0) sides.add(i, 1);
    if (dual.lower[i] < 0) sides.add(i, -1);
  }
  const auto kernel = make_system(task, 1, stage.algebra);
  const auto signed_kernel = make_signed_system(sides, *kernel);
  const Complementarity problem{*signed_kernel, dual.ridge(sides.rows),
                                sides.from_rows(dual.target) - dual.epsilon(sides.rows)};
  Vector u;
  if (start) u = sides.from_rows(coefficients_at(start, task.rows)).cwiseMax(0);
  try {
    if (stage.algorithm == Algorithm::descent) {
      u = solve_by_descent(problem, u, run);
    } else {
      u = stage.algorithm == Algorithm::lsvm
              ? solve_by_lsvm(problem, u, run)
              : solve_by_implicit_newton(problem, u, task.settings.solver.value(), run);
      if (!is_factored(stage.algebra)) run.mention(Method::cg);
    }
  } catch (const Indefinite&) {
    if (!task.data.kernel.surely_semidefinite()) throw;
    // Rounding has made the method diverge.
    u.setZero(problem.target.size());
    run.report.status = Status::stalled, run.report.violation = 1;
  }
  const Vector beta = sides.to_rows(u, task.size());
  return adopt(task, dual, Bias::penalised, beta, beta.sum());
}

// For two classes and a free bias.
Machine run_smoothing_newton(const Task& task, const DualProblem& dual, Algebra algebra,
                             const Machine* start) {
  const Vector& y = dual.target;
  const auto kernel = make_system(task, 0, algebra);
  const SignedRows signs{index_range(task.size()), {y.begin(), y.end()}};
  const auto signed_kernel = make_signed_system(signs, *kernel);
  const auto [x, gamma] = solve_by_smoothing_newton(
      {*signed_kernel, dual.ridge, y}, coefficients_at(start, task.rows).cwiseAbs(),
      {task.settings.kappa, task.settings.p, task.settings.eta}, task.run);
  if (!is_factored(algebra)) task.run.mention(Method::cg);
  return adopt(task, dual, Bias::free, x.cwiseProduct(y), -gamma);
}

Machine run_stage(const Task& task, const RowLoss& loss, Bias bias, const Stage& stage,
                  const Machine* start) {
  if (stage.algorithm == Algorithm::primal_newton || stage.algorithm == Algorithm::bfgs) {
    return (is_over_features(stage.algebra) ? run_primal_on_features : run_primal_on_rows)(
        task, loss, bias, stage, start);
  }
  const DualProblem dual = dual_of(loss);
  if (stage.algorithm == Algorithm::smo) {
    DualProblem whole = bias == Bias::penalised ? with_penalised_bias(dual) : dual;
    return run_smo(task, whole, start, ViolationUnit(task, whole, Yardstick::values));
  }
  if (stage.algorithm == Algorithm::coordinate_descent) {
    const DualSolution solution = run_coordinate_descent(task, dual, start, bias);
    return adopt(task, dual, bias, solution.beta, solution.multipliers[0]);
  }
  Run& run = task.run;
  const double tol = run.tol, unit = unit_for_squared_hinge(
                                  task, loss.costs.cwiseProduct(loss.targets.cwiseAbs()));
  run.tol = tol * unit, run.violation_unit = unit;
  Machine machine = stage.algorithm == Algorithm::smoothing_newton
                        ? run_smoothing_newton(task, dual, stage.algebra, start)
                        : run_complementarity(task, dual, stage, start);
  run.tol = tol, run.violation_unit = 1, run.report.violation /= unit;
  return machine;
}

Machine follow_plan(Form form, const Task& task, const RowLoss& loss, Bias bias) {
  Run& run = task.run;
  Machine machine;
  const Machine* start = task.start;
  const Plan plan = make_plan(form, task);
  for (const Stage& stage : plan) {
    run.work = 0, run.work_limit = stage.work_limit;
    machine = run_stage(task, loss, bias, stage, start);
    // Coefficients that cancel to noise may pass any test, so then the next stage must have a say.
    const bool noise = run.report.status == Status::converged && task.data.linear() &&
                       machine.weights.size() == 0 &&
                       rounding_of_values(task, machine) >
                           run.tol * std::max(1.0, loss.targets.lpNorm<Eigen::Infinity>());
    if (noise && &stage != &plan.back()) continue;
    if (run.report.status != Status::stalled) break;
    // An unfinished dual point gives a primal one that is far worse than none.
    const bool useful =
        machine.weights.size() > 0 || (machine.values.size() > 0 && run.report.violation < 1);
    start = useful ? &machine : task.start;
  }
  return machine;
}

}  // namespace

Machine solve(const Task& task, const RowLoss& loss, Bias bias) {
  return follow_plan(bias == Bias::penalised ? Form::lagrangian_loss : Form::quadratic_loss, task,
                     loss, bias);
}

Machine solve_smoothed(const Task& task, const RowLoss& loss) {
  return follow_plan(Form::smoothed_loss, task, loss, Bias::penalised);
}

}  // namespace svmcore
