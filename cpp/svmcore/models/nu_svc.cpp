// minimise ½‖w‖² + Σ weightᵢ [(ρ − yᵢf(xᵢ))₊ − νρ]  over ρ as well. Each class is a group with a
// fixed total. As in LIBSVM, f is then divided by ρ, and the objective by ρ².
#include "svmcore/models/dual_model.hpp"
#include "svmcore/models/models.hpp"

namespace svmcore {

namespace {

DualProblem margin_by_class(const Task& task, double total) {
  IndexList places = index_range(task.size());
  const auto negatives =
      std::ranges::stable_partition(places, [&](Index i) { return task.targets[i] > 0; });
  DualProblem problem = margin_problem(task.targets(places), task.weights(places));
  problem.second_group = negatives.begin() - places.begin();
  problem.rows = places;
  problem.target.setZero();
  problem.totals[0] = total, problem.totals[1] = -total;
  return problem;
}

}  // namespace

Machine train_nu_svc(const Task& task) {
  const double positive = (task.targets.array() > 0).select(task.weights, 0).sum();
  const double whole = task.weights.sum();
  const double wanted = 0.5 * task.number("nu") * whole;
  const double total = std::min({wanted, positive, whole - positive});
  if (!(total > 0)) throw std::invalid_argument("nu_svc needs weight on both classes");
  const DualProblem problem = margin_by_class(task, total);
  const double diagonal = task.data.diagonal(task.rows, task.run.pool).cwiseAbs().mean() + 1e-100;
  const double least_margin = 1e-11 * std::min(total * diagonal, 1e10);

  Run& run = task.run;
  const double tol = run.tol;
  Machine machine;
  Task pass = task;
  if (task.start && !task.start->coefficients.isZero(0)) {
    machine = *task.start;
    machine.rescale(2 * total / machine.coefficients.lpNorm<1>());
  }
  // The tolerance must hold after the division by ρ, which is known only at the end.
  for (double margin = std::min(1.0, total * diagonal);; margin *= 0.9) {
    run.tol = tol * margin;
    pass.start = machine.rows.empty() ? nullptr : &machine;
    machine = train_by_smo(pass, problem);
    const double violation = run.report.violation;
    margin = std::min(1.0, std::max(machine.extras[0], violation));
    if (run.report.status != Status::converged || violation <= tol * margin ||
        !(margin > least_margin))
      break;
  }
  run.tol = tol;

  double rho = machine.extras[0];
  machine.extras = {};
  if (!run.may_continue() && !(rho > least_margin)) return machine;
  if (run.may_continue() && !(rho > std::max(least_margin, run.report.violation))) {
    // No margin exists at this ν, so the optimum is w = 0. A large C gives the nearest useful
    // model.
    pass.start = nullptr;
    run.tol = std::max(tol, 1e-3);
    machine = train_by_smo(
        pass, margin_problem(task.targets, task.weights * (1e3 / diagonal / task.weights.mean())));
    if (run.may_continue()) run.report.status = Status::stalled;
    run.report.violation = std::max(1.0, run.report.violation);
    run.report.duality_gap.reset();
    return machine;
  }
  // At the largest feasible ν, the lighter class's margin may lie any further out. Where weights
  // ask for more, it moves out in proportion, so that they keep their effect.
  machine.intercepts.array() += std::copysign(rho * (wanted / total - 1), 2 * positive - whole);
  rho *= wanted / total;
  machine.rescale(1 / rho);
  run.report.violation /= std::min(1.0, rho);
  run.report.objective /= rho * rho;
  if (run.report.duality_gap) *run.report.duality_gap /= rho * rho;
  return machine;
}

}  // namespace svmcore
