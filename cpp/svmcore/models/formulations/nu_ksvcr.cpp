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

// What the objective pays for ρ and for ε.
struct Prices {
  explicit Prices(const Task& task) {
    const Vector costs = task.three_way_costs();
    for (Index i = 0; i < task.size(); ++i) group_cost[Index(task.targets[i]) + 1] += costs[i];
    const double pair = group_cost[0] + group_cost[2];
    tube = task.settings.nu_rest * group_cost[1], wanted = task.settings.nu * pair;
    // Past the largest feasible ν the objective has no lower bound.
    largest = std::min(pair, 2 * std::min(group_cost[0], group_cost[2]) + tube);
    reward = std::min(wanted, (1 - kRoomBelowLargestNu) * largest);
  }

  Eigen::Vector3d group_cost = Eigen::Vector3d::Zero();
  double tube, wanted, largest, reward;
};

// An earlier fit was divided by its ρ. In the dual, the pair's coefficients add up to the reward.
double start_scale(const Task& task, const Prices& prices) {
  const double on_pair =
      task.start ? coefficients_at(task.start, task.rows).cwiseProduct(task.targets).lpNorm<1>()
                 : 0;
  return on_pair > 0 ? prices.reward / on_pair : 1;
}

// Sweeps leave out ρ ≥ ε.
std::optional<SweptProblem> state_nu_ksvcr(const Task& task) {
  const Prices prices(task);
  SweptProblem problem{.dual = margin_problem(task.targets, task.three_way_costs()),
                       .widths = {{-1, 0, -prices.reward}, {0, 1, prices.tube}},
                       .start_scale = start_scale(task, prices)};
  problem.dual.target.setZero();
  return problem;
}

Machine train_nu_ksvcr(const Task& task) {
  constexpr std::int32_t kIntercept = 0, kMargin = 1, kTube = 2;
  const Vector costs = task.three_way_costs();
  const Vector& y = task.targets;
  const Prices prices(task);
  HingeProgram program(3);
  program.intercept = Vector::Unit(3, kIntercept);
  program.offset_costs << 0, -prices.reward, prices.tube;
  for (Index i = 0; i < task.size(); ++i) {
    for (const float side : {-1.f, 1.f}) {
      if (y[i] == side)
        program.add_term(i, side, 0, costs[i], {Shift{kIntercept, side}, Shift{kMargin, -1}});
      if (y[i] == 0)
        program.add_term(i, side, 0, costs[i], {Shift{kIntercept, side}, Shift{kTube, 1}});
    }
  }
  program.add_constraint({Shift{kMargin, 1}, Shift{kTube, -1}});
  program.add_constraint({Shift{kTube, 1}});
  auto [beta, offsets, weights, _] = solve(task, program, start_scale(task, prices));
  // Primal weights prove a margin by an objective below that of w = 0.
  const Report& report = task.run.report;
  const bool proven = weights.size() > 0 && report.objective < -std::abs(*report.duality_gap);
  // SMO gives a faint margin up, while its objective is still above that.
  const bool given_up = report.status == Status::stalled && report.objective >= 0 &&
                        report.path.back().method == Method::smo;
  if (given_up || !(offsets[1] > (proven ? 0 : least_margin(task, prices.reward)))) {
    Settings automatic = task.settings;
    automatic.solver.reset();

    Machine machine =
        solve(task.afresh(automatic, task.run), margin_and_tube_problem(y, costs, kStandInTube));
    machine.extras = Vector::Constant(1, kStandInTube);
    report_no_margin(task.run);
    return machine;
  }
  // Weights that ask for more than the largest ν move the lighter class's margin out, as in nu_svc.
  const double growth = offsets[1] * std::max(0.0, prices.wanted / prices.largest - 1);
  offsets[0] += std::copysign(growth, prices.group_cost[2] - prices.group_cost[0]);
  const double rho = offsets[1] + growth;
  return {.rows = task.rows,
          .coefficients = beta / rho,
          .intercepts = offsets.head(1) / rho,
          .weights = weights / rho,
          .extras = Vector::Constant(1, std::max(0.0, offsets[2] / rho) + kTubeAllowance)};
}

const Formulation kNuKsvcr{"nu_ksvcr", train_nu_ksvcr, Targets::codes, 1, state_nu_ksvcr};

}  // namespace
}  // namespace svmcore
