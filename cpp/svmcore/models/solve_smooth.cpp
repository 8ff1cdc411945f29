// Follows the plan for a problem with differentiable losses.
#include "svmcore/linalg/conjugate_gradients.hpp"
#include "svmcore/models/dual_stages.hpp"
#include "svmcore/models/linear_stages.hpp"
#include "svmcore/models/program_stages.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/solvers/complementarity.hpp"
#include "svmcore/solvers/smoothing_newton.hpp"

namespace svmcore {
namespace {

// The machine for a dual solver's β, with the report's objective and gap.
Machine adopt(const Task& task, const DualProblem& dual, Bias bias, const Vector& beta,
              double intercept, Run& run) {
  Machine machine{task.rows, beta, Vector::Constant(1, intercept)};
  machine.values = task.data.product(task.rows, task.rows, beta, task.run.pool);
  DualSolution solution{beta, machine.values, {intercept}};
  if (bias == Bias::penalised) {
    solution.beta.conservativeResizeLike(Vector::Constant(task.size() + 1, -beta.sum()));
    solution.values.conservativeResizeLike(Vector::Zero(task.size() + 1));
  }
  assess(bias == Bias::penalised ? with_penalised_bias(dual) : dual, solution, run.report);
  return machine;
}

// For a penalised bias. There is a variable for each side of the margin or the tube that a row can
// cross.
Machine run_complementarity(const Task& task, const DualProblem& dual, const Stage& stage,
                            const Machine* start, Run& run) {
  SignedRows sides;
  for (Index i = 0; i < task.size(); ++i) {
    if (dual.upper[i] > 0) sides.add(i, 1);
    if (dual.lower[i] < 0) sides.add(i, -1);
  }
  const auto kernel = make_system(task, 1, stage.algebra, run);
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
  return adopt(task, dual, Bias::penalised, beta, beta.sum(), run);
}

// For two classes and a free bias.
Machine run_smoothing_newton(const Task& task, const DualProblem& dual, Algebra algebra,
                             const Machine* start, Run& run) {
  const Vector& y = dual.target;
  const auto kernel = make_system(task, 0, algebra, run);
  const SignedRows signs{index_range(task.size()), {y.begin(), y.end()}};
  const auto signed_kernel = make_signed_system(signs, *kernel);
  const auto [x, gamma] = solve_by_smoothing_newton(
      {*signed_kernel, dual.ridge, y}, coefficients_at(start, task.rows).cwiseAbs(),
      {task.settings.kappa, task.settings.p, task.settings.eta}, run);
  if (!is_factored(algebra)) run.mention(Method::cg);
  return adopt(task, dual, Bias::free, x.cwiseProduct(y), -gamma, run);
}

Machine run_stage(Form form, const Task& task, const RowLoss& loss, Bias bias, const Stage& stage,
                  const Machine* start, Run& run) {
  if (stage.algorithm == Algorithm::primal_newton || stage.algorithm == Algorithm::bfgs) {
    return run_primal(task, loss, bias, stage, start, run);
  }
  if (form == Form::smoothed_loss) return run_smoothed_smo(task, loss, start, run);
  const DualProblem dual = dual_of(loss);
  if (stage.algorithm == Algorithm::smo) {
    DualProblem whole = bias == Bias::penalised ? with_penalised_bias(dual) : dual;
    return run_smo(task, whole, start, ViolationUnit(task, whole, Yardstick::values), run);
  }

  const double unit =
      unit_for_squared_hinge(task, loss.costs.cwiseProduct(loss.targets.cwiseAbs()));
  return run.within({run.tol, unit}, [&](Run& scaled) {
    return stage.algorithm == Algorithm::smoothing_newton
               ? run_smoothing_newton(task, dual, stage.algebra, start, scaled)
               : run_complementarity(task, dual, stage, start, scaled);
  });
}

Worth worth_of(const Task& task, const RowLoss& loss, const Machine& machine, const Run& run) {
  if (!run.next_solver_may_run()) return Worth::answer;
  const bool has_weights = machine.weights.size() > 0;
  if (run.report.status == Status::converged) {
    // Coefficients that cancel to noise may pass any test, so then the next stage must have a say.
    const bool noise = task.data.linear() && !has_weights &&
                       rounding_of_values(task, machine) >
                           run.tol * std::max(1.0, loss.targets.lpNorm<Eigen::Infinity>());
    return noise ? Worth::nothing : Worth::answer;
  }
  // An unfinished dual point gives a primal one that is far worse than none.
  const bool useful = has_weights || (machine.values.size() > 0 && run.report.violation < 1);
  return useful ? Worth::start : Worth::nothing;
}

Machine solve_loss(Form form, const Task& task, const RowLoss& loss, Bias bias) {
  return follow_plan(make_plan(form, task), task.best_start(), task.run,
                     [&](const Stage& stage, const Machine* start, Run& run) -> Staged<Machine> {
                       Machine machine = run_stage(form, task, loss, bias, stage, start, run);
                       const Worth worth = worth_of(task, loss, machine, run);
                       return {std::move(machine), worth};
                     });
}

}  // namespace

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

Machine solve(const Task& task, const RowLoss& loss, Bias bias) {
  return solve_loss(bias == Bias::penalised ? Form::lagrangian_loss : Form::quadratic_loss, task,
                    loss, bias);
}

Machine solve_smoothed(const Task& task, const RowLoss& loss) {
  return solve_loss(Form::smoothed_loss, task, loss, Bias::penalised);
}

}  // namespace svmcore
