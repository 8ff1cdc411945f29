// Follows the plan for a problem with piecewise linear losses.
#include <utility>

#include "svmcore/linalg/row_products.hpp"
#include "svmcore/models/dual_stages.hpp"
#include "svmcore/models/linear_stages.hpp"
#include "svmcore/models/row_generation.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/models/tolerance.hpp"

namespace svmcore {
namespace {

// A relative gap in this range shows which variables are at their bounds, and float64 can reach it.
constexpr double kLeastInteriorGap = 1e-11, kLargestInteriorGap = 1e-7;
// Values are trusted if their rounding is below this share of the violation to be judged.
constexpr double kTrustedRounding = 0.1;

Form form_of(const DualProblem& problem) {
  if (!(problem.upper - problem.lower).allFinite()) return Form::hard_dual;
  return problem.groups() == 1 && problem.totals[0] == 0 ? Form::bounded_dual : Form::nu_dual;
}

// The violation that it reports is √(gap / objective), as for the primal methods.
Machine run_interior_point(const Task& task, const DualProblem& problem, Algebra algebra,
                           Run& run) {
  const double centre = 0.5 * (problem.target.maxCoeff() + problem.target.minCoeff());
  const double tol = run.tol;
  HingeSolution solution =
      run.within({std::clamp(tol * tol, kLeastInteriorGap, kLargestInteriorGap)}, [&](Run& exact) {
        return solve_hinge_program(task, as_hinge_program(problem, centre), algebra, exact);
      });

  const double first = solution.offsets[0], last = solution.offsets[problem.groups() - 1];
  Machine machine{task.rows, solution.coefficients,
                  Vector::Constant(1, 0.5 * (first + last) + centre), solution.weights};
  if (problem.groups() == 2) machine.extras = Vector::Constant(1, 0.5 * (last - first));
  if (solution.weights.size() > 0) {
    machine.values = row_dots(task.data.X, task.rows, solution.weights, run.pool);
  }
  Report& report = run.report;
  report.objective += centre * std::reduce(problem.totals.begin(), problem.totals.end());
  const double gap = std::abs(*report.duality_gap);
  report.violation = gap == 0 ? 0 : std::sqrt(gap / std::abs(report.objective));
  if (run.next_solver_may_run()) {
    report.status = report.violation <= tol ? Status::converged : Status::stalled;
  }
  return machine;
}

// With a huge column, Xᵀβ cancels, and only primal weights give usable values.
bool coefficients_are_precise(const Task& task, const Machine& machine, const ViolationUnit& units,
                              double violation) {
  return rounding_of_values(task, machine) <= kTrustedRounding * violation * units.at(machine);
}

Staged<Machine> run_stage(const Task& task, DualProblem& problem, const ViolationUnit& units,
                          const Stage& stage, const Machine* start, Run& run) {
  const Report& report = run.report;
  Machine machine;
  Worth worth = Worth::start;
  if (stage.algorithm == Algorithm::row_generation) {
    machine = run_row_generation(task, problem, run);
    // The answer for a small sample is a poor start.
    if (run.next_solver_may_run())
      worth = report.status == Status::converged ? Worth::answer : Worth::nothing;
  } else if (stage.algorithm == Algorithm::coordinate_descent) {
    machine =
        machine_of(task, problem, run_coordinate_descent(task, problem, start, Bias::free, run));
  } else if (stage.algorithm == Algorithm::smo) {
    machine = run_smo(task, problem, start, units, run);
    if (!run.next_solver_may_run() ||
        (report.status == Status::converged &&
         (!task.data.linear() || coefficients_are_precise(task, machine, units, run.tol))))
      worth = Worth::answer;
  } else {
    machine = run_interior_point(task, problem, stage.algebra, run);
    const double reached = std::clamp(report.violation, run.tol, std::max(1.0, run.tol));
    if (form_of(problem) == Form::hard_dual && report.status != Status::converged) {
      worth = Worth::nothing;  // it may be unbounded
    } else if (machine.weights.size() > 0 &&
               !coefficients_are_precise(task, machine, units, reached)) {
      worth = Worth::answer;  // SMO would lose the digits that only the weights hold
    }
  }
  return {std::move(machine), worth};
}

}  // namespace

Machine solve(const Task& task, DualProblem problem, Yardstick yardstick) {
  fill_defaults(problem);
  const Form form = form_of(problem);
  if (form != Form::nu_dual && !task.swept) {
    if (auto kept = start_if_still_optimal(task, problem)) return std::move(*kept);
  }
  const ViolationUnit units(task, problem, yardstick);
  return follow_plan(make_plan(form, task), task.best_start(), task.run,
                     [&](const Stage& stage, const Machine* start, Run& run) {
                       return run_stage(task, problem, units, stage, start, run);
                     });
}

DualProblem margin_problem(const Vector& labels, const Vector& bounds) {
  return {.target = labels,
          .lower = (labels.array() > 0).select(0, -bounds),
          .upper = (labels.array() < 0).select(0, bounds)};
}

DualProblem margin_and_tube_problem(const Vector& labels, const Vector& bounds, double epsilon) {
  DualProblem problem = margin_problem(labels, bounds);
  problem.epsilon = epsilon * (labels.array() == 0).cast<double>();
  return problem;
}

void report_no_margin(Run& run) {
  // A run that was cut short may yet have found one.
  if (run.next_solver_may_run()) run.report.status = Status::stalled, run.report.without_margin = 1;
  run.report.violation = std::max(1.0, run.report.violation);
  run.report.duality_gap.reset();
}

}  // namespace svmcore
