// The stages of a plan that work on the common dual. Its `rows` are places in the task, and its
// `ridge` and `epsilon` are filled in. `start` may be null.
#pragma once

#include "svmcore/models/plan.hpp"
#include "svmcore/models/tolerance.hpp"

namespace svmcore {

void fill_defaults(DualProblem& problem);
// Adds ½b² to the primal, as a last variable that has no row. Then b = Σβ.
DualProblem with_penalised_bias(DualProblem problem);

// The machine for a solution. It has values if the solution has.
Machine machine_of(const Task& task, const DualProblem& problem, const DualSolution& solution);
// Fills the report's objective and duality gap.
void assess(const DualProblem& problem, const DualSolution& solution, Report& report);

// SMO, to a tolerance that suits the problem's scale. The problem is left as it was.
Machine run_smo(const Task& task, DualProblem& problem, const Machine* start,
                const ViolationUnit& units, Run& run);

// The task's start, if C has only grown past bounds that none of its coefficients had reached.
std::optional<Machine> start_if_still_optimal(const Task& task, const DualProblem& problem);

}  // namespace svmcore
