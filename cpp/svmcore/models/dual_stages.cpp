#include "svmcore/models/dual_stages.hpp"

#include "svmcore/models/plan_smo.hpp"
#include "svmcore/smo/setup.hpp"

namespace svmcore {
namespace {

// The unit moves a little as the solution improves, so a further pass aims this far below it.
constexpr double kUnitAllowance = 0.8;
// A coefficient within this share of its bound may be at it.
constexpr double kBoundRounding = 1e-9;

// Appends variables that are fixed at zero.
void append_variables(DualProblem& problem, Indices rows) {
  if (rows.empty()) return;
  const Index size = problem.size() + std::ssize(rows);
  problem.rows.insert(problem.rows.end(), rows.begin(), rows.end());
  for (Vector* vector :
       {&problem.target, &problem.ridge, &problem.epsilon, &problem.lower, &problem.upper}) {
    vector->conservativeResizeLike(Vector::Zero(size));
  }
}

// Its variables are the problem's, then the held-out rows.
DualStart start_of(const Task& task, const DualProblem& problem, const Machine& earlier) {
  const Index held = std::ssize(task.held_out);
  const auto spread = [&](const Vector& known, double missing) {
    const Vector by_place = gather(earlier.rows, known, task.rows, missing);
    Vector out(problem.size() + held);
    for (Index i = 0; i < problem.size(); ++i) {
      out[i] = problem.rows[i] == DualProblem::kNoRow ? 0 : by_place[problem.rows[i]];
    }
    out.tail(held) = gather(earlier.rows, known, task.held_out, missing);
    return out;
  };
  DualStart start{spread(earlier.coefficients.col(0), 0)};
  // A row with a variable in each group gives its coefficient to the one of that sign.
  const bool shares_rows = problem.size() == 2 * task.size() && problem.groups() == 2;
  for (Index i = 0; i < problem.size(); ++i) {
    if (problem.rows[i] == DualProblem::kNoRow) start.beta[i] = -start.beta.sum();
    if (shares_rows && (start.beta[i] > 0) != (problem.upper[i] > 0)) start.beta[i] = 0;
  }
  // Values that come from primal weights are not quite Kβ.
  const bool same_function = &earlier == task.start || earlier.weights.size() == 0;
  if (same_function && earlier.values.size() == task.size() + held) {
    start.values = spread(earlier.values, std::nan(""));
  }
  if (!start.values.allFinite()) start.values = {};
  start.error = earlier.values_error;
  // When C has grown, β grows with it if that lowers the objective, as it does if most are bounded.
  const double growth = &earlier == task.start ? task.settings.cost_growth : 1;
  if (growth != 1 && start.values.size() > 0 && held == 0) {
    const double quadratic = start.beta.dot(start.values + problem.ridge.cwiseProduct(start.beta));
    const double linear =
        start.beta.dot(problem.target) - problem.epsilon.dot(start.beta.cwiseAbs());
    if (problem.groups() == 2 || (growth + 1) * quadratic < 2 * linear)
      start.beta *= growth, start.values *= growth;
  }
  return start;
}

// SMO takes the problem over rows of the data, with the held-out ones fixed at zero. Its rows are
// renumbered only for the call, which spares a copy.
DualSolution solve_over_data_rows(const Task& task, DualProblem& problem, const DualStart& start,
                                  Run& run) {
  const auto solve = [&](const DualProblem& over_data) {
    // Among hundreds of swept machines, there is no time for each to take a parting look.
    if (const auto reason = run.pool.monitor().reason_to_stop();
        reason && task.swept && start.values.size() > 0) {
      const Vector beta = feasible_point(over_data, start.beta);
      DualSolution solution =
          solution_at({over_data,
                       beta,
                       over_data.target - start.values - over_data.ridge.cwiseProduct(beta),
                       {}});
      run.report.status = *reason,
      run.report.violation = std::max(run.report.violation, 2 * run.tol),
      solution.values_are_stale = true;
      return solution;
    }
    const SmoPlan plan = plan_smo(task, over_data, start.beta.size() > 0);
    return solve_by_smo(over_data, start, task.data, plan.kernel, plan.strategy, run);
  };
  if (task.size() == task.data.size()) return solve(problem);
  IndexList places = problem.rows;
  for (Index& row : problem.rows) row = row == DualProblem::kNoRow ? row : task.rows[row];
  DualProblem extended;
  if (!task.held_out.empty()) append_variables(extended = problem, task.held_out);
  DualSolution solution = solve(task.held_out.empty() ? problem : extended);
  problem.rows = std::move(places);
  return solution;
}

// The share of the coefficients by which they miss their total. Where huge variables of one row
// cancel, what remains can be mostly rounding.
double imbalance(const DualProblem& problem, const DualSolution& solution, const Machine& machine) {
  double sum = machine.coefficients.sum(), size = machine.coefficients.lpNorm<1>();
  for (Index i = 0; i < problem.size(); ++i) {
    if (problem.rows[i] == DualProblem::kNoRow) sum += solution.beta[i];
  }
  sum -= std::reduce(problem.totals.begin(), problem.totals.end());
  return size > 0 ? std::abs(sum) / size : 0;
}

}  // namespace

void fill_defaults(DualProblem& problem) {
  if (problem.rows.empty()) problem.rows = index_range(problem.size());
  if (problem.ridge.size() == 0) problem.ridge.setZero(problem.size());
  if (problem.epsilon.size() == 0) problem.epsilon.setZero(problem.size());
}

DualProblem with_penalised_bias(DualProblem problem) {
  append_variables(problem, Indices(&DualProblem::kNoRow, 1));
  problem.ridge.tail(1).fill(1);
  problem.lower.tail(1).fill(-kInfinity), problem.upper.tail(1).fill(kInfinity);
  return problem;
}

Machine machine_of(const Task& task, const DualProblem& problem, const DualSolution& solution) {
  const double first = solution.multipliers[0], last = solution.multipliers[problem.groups() - 1];
  Machine machine{task.rows, Vector::Zero(task.size()), Vector::Constant(1, 0.5 * (first + last))};
  if (problem.groups() == 2) machine.extras = Vector::Constant(1, 0.5 * (last - first));
  const bool has_values = solution.values.size() > 0;
  if (has_values) machine.values.resize(task.size());
  for (Index i = 0; i < problem.size(); ++i) {
    const Index place = problem.rows[i];
    if (place == DualProblem::kNoRow) continue;
    machine.coefficients(place, 0) += solution.beta[i];
    if (has_values) machine.values[place] = solution.values[i];
  }
  return machine;
}

// Each variable adds to the gap what its loss exceeds the dual's estimate of it by. The terms
// are arranged so that none cancels.
void assess(const DualProblem& problem, const DualSolution& solution, Report& report) {
  const double penalty = 0.5 * solution.beta.dot(solution.values);
  double objective = penalty, gap = 0, shortfall = 0;
  for (int g = 0; g < problem.groups(); ++g) {
    objective += solution.multipliers[g] * problem.totals[g];
    for (Index i = problem.group_begin(g); i < problem.group_end(g); ++i) {
      const double error = problem.target[i] - solution.values[i] - solution.multipliers[g];
      const double beta = solution.beta[i], ridge = problem.ridge[i], epsilon = problem.epsilon[i];
      const double forgiven = std::clamp(error, -epsilon, epsilon), excess = error - forgiven;
      const bool inactive = excess == 0 || (excess > 0 ? problem.upper[i] : problem.lower[i]) == 0;
      if (beta == 0 && inactive) continue;
      const double unbounded = excess == 0 ? 0 : excess / ridge;
      const double best = std::clamp(unbounded, problem.lower[i], problem.upper[i]);
      if (std::isinf(best)) {
        shortfall = std::max(shortfall, std::abs(excess));
        gap -= beta * excess;
        continue;
      }
      const double pressure = best == unbounded ? 0 : excess - ridge * best;
      objective += best * (excess - 0.5 * ridge * best);
      gap += (best - beta) * (pressure + 0.5 * ridge * (best - beta)) +
             std::abs(beta) * (epsilon - (beta < 0 ? -forgiven : forgiven));
    }
  }
  report.objective = objective;
  // A hard margin that is missed by a little is met by a slightly longer w.
  report.duality_gap = gap + penalty * (1 / ((1 - shortfall) * (1 - shortfall)) - 1);
  if (shortfall >= 1) report.duality_gap.reset();
}

// The unit is known only at the solution, so a pass that proves too loose is followed by another.
Machine run_smo(const Task& task, DualProblem& problem, const Machine* start,
                const ViolationUnit& units, Run& run) {
  Report& report = run.report;
  const double tol = run.tol;
  DualStart from = start ? start_of(task, problem, *start) : DualStart{};
  for (double aim = units.guess();;) {
    DualSolution solution = run.within(
        {tol, aim}, [&](Run& pass) { return solve_over_data_rows(task, problem, from, pass); });
    Machine machine = machine_of(task, problem, solution);
    if (report.status == Status::handed_over) {
      machine.values = {};  // those of shrunk variables are stale
      return machine;
    }
    const double unit = units.at(machine, report.violation * aim);
    report.violation *= aim / unit;
    if (report.status == Status::converged && report.violation > tol &&
        kUnitAllowance * unit < aim) {
      aim = kUnitAllowance * unit;
      from = {std::move(solution.beta), std::move(solution.values)};
      continue;
    }
    if (report.violation <= tol && report.status != Status::stopped) {
      report.status = Status::converged;
    }
    const double missed = imbalance(problem, solution, machine);
    if (report.status == Status::converged && missed > std::max(tol, kBoundRounding))
      report.status = Status::stalled, report.violation = missed;
    assess(problem, solution, report);
    if (solution.values_are_stale) report.duality_gap.reset();
    machine.held_out_values = solution.values.tail(task.held_out.size());
    return machine;
  }
}

std::optional<Machine> start_if_still_optimal(const Task& task, const DualProblem& problem) {
  const double growth = task.settings.cost_growth;
  if (!task.start || growth <= 1 || task.start_report->status != Status::converged) return {};
  const Machine& earlier = *task.start;
  if (earlier.rows != task.rows || earlier.values.size() != task.size()) return {};
  const Vector beta = earlier.coefficients.col(0);
  const Eigen::ArrayXd grown = (1 + kBoundRounding) * growth * beta;
  if (!(grown <= problem.upper.array() && grown >= problem.lower.array()).all()) return {};
  Report& report = task.run.report;
  report.methods = task.start_report->methods, report.indefinite = task.start_report->indefinite;
  task.run.proceed(0, task.start_report->objective, task.start_report->violation);
  assess(problem, {beta, earlier.values, {earlier.intercepts[0]}}, report);
  return earlier;
}

}  // namespace svmcore
