// minimise ½‖w‖² + Σ_pair Cᵢ [(ρ − yᵢf(xᵢ))₊ − νρ] + Σ_rest Cᵢ [(|f(xᵢ)| − ε)₊ + ν_rest ε]
// over ρ ≥ ε ≥ 0 as well. The machine is f / ρ, and its extra is ε / ρ.
#include "svmcore/models/dual_model.hpp"
#include "svmcore/models/models.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/solvers/hinge_program.hpp"

namespace svmcore {

Machine train_nu_ksvcr(const Task& task) {
  using Offsets = Eigen::Vector3d;  // b, ρ, ε
  constexpr double kStandInTube = 0.1;
  require_semidefinite(task);
  const Vector costs = task.costs();
  const Vector& y = task.targets;
  HingeProgram program(3);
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
  const double pair = group_cost[0] + group_cost[2], tube = task.number("nu_rest") * group_cost[1];
  const double wanted = task.number("nu") * pair;
  const double largest = std::min(pair, 2 * std::min(group_cost[0], group_cost[2]) + tube);
  const double total = std::min(wanted, (1 - 1e-7) * largest);
  program.offset_costs << 0, -total, tube;

  const auto system = make_system(task, false, Algebra::factored);
  auto [beta, offsets] = solve_quadratic_program(program, *system, task.run);
  if (!(offsets[1] > 1e-11 * total * system->diagonal().mean())) {
    // No margin exists at this ν, so the optimum is w = 0. The hinge K-SVCR stands in.
    Machine machine = train_by_smo(task, margin_and_tube_problem(y, costs, kStandInTube));
    machine.extras = Vector::Constant(1, kStandInTube);
    if (task.run.may_continue()) task.run.report.status = Status::stalled;
    task.run.report.violation = std::max(1.0, task.run.report.violation);
    task.run.report.duality_gap.reset();
    return machine;
  }
  // Weights that ask for more than the largest ν move the lighter class's margin out, as in nu_svc.
  const double growth = offsets[1] * std::max(0.0, wanted / largest - 1);
  offsets[0] += std::copysign(growth, group_cost[2] - group_cost[0]);
  offsets[1] += growth;
  const double rho = offsets[1];
  // Many rest rows lie exactly on the tube, and belong within it whichever way they round.
  return {.rows = task.rows,
          .coefficients = beta / rho,
          .intercepts = offsets.head(1) / rho,
          .extras = Vector::Constant(1, std::max(0.0, offsets[2] / rho) + 1e-6)};
}

}  // namespace svmcore
