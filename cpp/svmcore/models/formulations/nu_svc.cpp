// minimise ½‖w‖² + Σ weightᵢ [(ρ − yᵢf(xᵢ))₊ − νρ]  over ρ as well. Each class is a group with a
// fixed total. As in LIBSVM, f is then divided by ρ, and the objective by ρ².
#include "svmcore/models/solve.hpp"
#include "svmcore/models/tolerance.hpp"

namespace svmcore {
namespace {

// C times a typical k(x, x), where the C form stands in: large, as the least feasible ν would ask.
constexpr double kStandInCost = 100;
// A stand-in is not the model that was asked for, so it is not worth a tighter tolerance than this.
constexpr double kStandInTol = 1e-3;
// A stalled fit with a larger violation than this has given its margin up.
constexpr double kUncertainMargin = 0.01;
// Against the spread of one weighted row, a margin below this asks for a C of tens of thousands.
constexpr double kFaintMargin = 3e-5;

DualProblem margin_by_class(const Task& task, double total) {
  IndexList places = index_range(task.size());
  const auto negatives =
      std::ranges::stable_partition(places, [&](Index i) { return task.targets[i] > 0; });
  DualProblem problem = margin_problem(task.targets(places), task.weights(places));
  problem.later_groups = {negatives.begin() - places.begin()};
  problem.rows = places;
  problem.target.setZero();
  problem.totals = {total, -total};
  // A linear kernel has the interior-point method, which is as quick for any margin.
  if (!task.data.linear())
    problem.faint_margin = kFaintMargin * kernel_spread(task) * task.weights.mean();
  return problem;
}

// Primal weights prove a margin by an objective below that of w = 0.
bool has_margin(const Task& task, const Machine& machine, double total) {
  const Report& report = task.run.report;
  if (machine.weights.size() > 0) return report.objective < 0 && report.violation < 1;
  if (report.status == Status::stalled && report.violation > kUncertainMargin) return false;
  return machine.extras[0] > least_margin(task, total) &&
         (report.violation < 1 || !task.run.next_solver_may_run());
}

// Without a margin the optimum is w = 0. A large C gives the nearest useful model.
Machine train_stand_in(const Task& task) {
  const double cost = kStandInCost / typical_kernel_value(task) / task.weights.mean();
  const Goal goal{std::max(task.run.tol, kStandInTol)};
  Machine machine = task.run.within(goal, [&](Run& run) {
    return solve(task.afresh(task.settings, run),
                 margin_problem(task.targets, cost * task.weights));
  });
  report_no_margin(task.run);
  return machine;
}

// An earlier machine was divided by its ρ, so it is scaled back to the totals.
Machine solve_margin_problem(Task task, double total) {
  Machine start;
  if (task.start && !task.start->coefficients.isZero(0)) {
    start = *task.start;
    start.rescale(2 * total / start.coefficients.lpNorm<1>());
  }
  task.start = start.rows.empty() ? nullptr : &start;
  return solve(task, margin_by_class(task, total), Yardstick::margin);
}

Machine train_nu_svc(const Task& task) {
  const double positive = (task.targets.array() > 0).select(task.weights, 0).sum();
  const double whole = task.weights.sum();
  const double wanted = 0.5 * task.settings.nu * whole;
  const double total = std::min({wanted, positive, whole - positive});
  if (!(total > 0)) throw std::invalid_argument("nu_svc needs weight on both classes");

  Machine machine = solve_margin_problem(task, total);
  const bool margin = has_margin(task, machine, total);
  double rho = machine.extras[0];
  machine.extras = {};
  if (!margin) return task.run.next_solver_may_run() ? train_stand_in(task) : machine;
  // At the largest feasible ν, the lighter class's margin may lie any further out. Where weights
  // ask for more, it moves out in proportion, so that they keep their effect.
  machine.intercepts.array() += std::copysign(rho * (wanted / total - 1), 2 * positive - whole);
  rho *= wanted / total;
  machine.rescale(1 / rho);
  Report& report = task.run.report;
  report.objective /= rho * rho;
  if (report.duality_gap) *report.duality_gap /= rho * rho;
  return machine;
}

const Formulation kNuSvc{"nu_svc", train_nu_svc};

}  // namespace
}  // namespace svmcore
