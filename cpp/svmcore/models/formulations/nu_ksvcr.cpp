// minimise ½‖w‖² + Σ_pair Cᵢ [(ρ − yᵢf(xᵢ))₊ − νρ] + Σ_rest Cᵢ [(|f(xᵢ)| − ε)₊ + ν_rest ε]
// over ρ ≥ ε ≥ 0 as well. The machine is f / ρ, and its extra is ε / ρ.
#include "svmcore/models/solve.hpp"
#include "svmcore/models/tolerance.hpp"

namespace svmcore {
namespace {

// The tube of the hinge K-SVCR that stands in where there is no margin: that model's default.
constexpr double kStandInTube = 0.1;
// At the largest feasible ν the dual has no interior, so ν stays this share below it.
constexpr double kRoomBelowLargestNu = 1e-7;
// Many rest rows lie exactly on the tube, and belong within it whichever way they round.
constexpr double kTubeAllowance = 1e-6;

Machine train_nu_ksvcr(const Task& task) {
  using Offsets = Eigen::Vector3d;  // b, ρ, ε
  const Vector costs = task.three_way_costs();
  const Vector& y = task.targets;
  HingeProgram program(3);
  program.intercept = Offsets(1, 0, 0);
  Eigen::Vector3d group_cost = Eigen::Vector3d::Zero();
  for (Index i = 0; i < task.size(); ++i) {
    for (const double side : {-1.0, 1.0}) {
      if (y[i] == side) program.add_term(i, side, 0, costs[i], Offsets(side, -1, 0));
      if (y[i] == 0) program.add_term(i, side, 0, costs[i], Offsets(side, 0, 1));
    }
    group_cost[Index(y[i]) + 1] += costs[i];
  }
  program.add_constraint(Offsets(0, 1, -1));
  program.add_constraint(Offsets(0, 0, 1));
  // Past the largest feasible ν the objective has no lower bound.
  const double pair = group_cost[0] + group_cost[2], tube = task.settings.nu_rest * group_cost[1];
  const double wanted = task.settings.nu * pair;
  const double largest = std::min(pair, 2 * std::min(group_cost[0], group_cost[2]) + tube);
  const double total = std::min(wanted, (1 - kRoomBelowLargestNu) * largest);
  program.offset_costs << 0, -total, tube;

  auto [beta, offsets, weights] = solve(task, program);
  // Primal weights prove a margin by an objective below that of w = 0.
  const Report& report = task.run.report;
  const bool proven = weights.size() > 0 && report.objective < -std::abs(*report.duality_gap);
  if (!(offsets[1] > (proven ? 0 : least_margin(task, total)))) {
    Settings automatic = task.settings;
    automatic.solver.reset();

    Machine machine =
        solve(task.afresh(automatic, task.run), margin_and_tube_problem(y, costs, kStandInTube));
    machine.extras = Vector::Constant(1, kStandInTube);
    report_no_margin(task.run);
    return machine;
  }
  // Weights that ask for more than the largest ν move the lighter class's margin out, as in nu_svc.
  const double growth = offsets[1] * std::max(0.0, wanted / largest - 1);
  offsets[0] += std::copysign(growth, group_cost[2] - group_cost[0]);
  const double rho = offsets[1] + growth;
  return {.rows = task.rows,
          .coefficients = beta / rho,
          .intercepts = offsets.head(1) / rho,
          .weights = weights / rho,
          .extras = Vector::Constant(1, std::max(0.0, offsets[2] / rho) + kTubeAllowance)};
}

const Formulation kNuKsvcr{"nu_ksvcr", train_nu_ksvcr, Targets::codes, 1};

}  // namespace
}  // namespace svmcore
