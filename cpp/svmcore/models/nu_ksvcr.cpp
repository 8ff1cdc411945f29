// minimise ½‖w‖² + Σ_pair Cᵢ [(ρ − yᵢf(xᵢ))₊ − νρ] + Σ_rest Cᵢ [(|f(xᵢ)| − ε)₊ + ν_rest ε]
// over ρ ≥ ε ≥ 0 as well. The machine is f / ρ, and its extra is ε / ρ.
#include "svmcore/models/models.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/solvers/hinge_program.hpp"

namespace svmcore {

Machine train_nu_ksvcr(const Task& task) {
  using Offsets = Eigen::Vector3d;  // b, ρ, ε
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
  // Past the largest ν the objective has no lower bound. Class weights may not push it there.
  const double pair = group_cost[0] + group_cost[2], tube = task.number("nu_rest") * group_cost[1];
  const double largest = std::min(pair, 2 * std::min(group_cost[0], group_cost[2]) + tube);
  program.offset_costs << 0, -std::min(task.number("nu") * pair, (1 - 1e-9) * largest), tube;

  const auto system = make_system(task, false, Algebra::factored);
  const auto [beta, offsets] = solve_quadratic_program(program, *system, task.run);
  double rho = offsets[1];
  if (!(rho > 1e-12 * costs.sum() * system->diagonal().mean())) {
    if (task.run.may_continue()) {
      throw std::invalid_argument(
          "the margin rho is 0 at these values of nu and nu_rest, so no classifier exists; "
          "change nu, lower nu_rest or use a more flexible kernel");
    }
    rho = 1;
  }
  return {.rows = task.rows,
          .coefficients = beta / rho,
          .intercepts = offsets.head(1) / rho,
          .extras = (offsets.tail(1) / rho).cwiseMax(0)};
}

}  // namespace svmcore
