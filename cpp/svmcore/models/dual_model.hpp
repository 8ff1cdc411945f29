// What the models over the common dual share. Each variable i stands for a loss on the residual
// e = targetᵢ − f(xᵢ):  max over lowerᵢ ≤ β ≤ upperᵢ of  βe − epsilonᵢ|β| − ½ ridgeᵢ β².
#pragma once

#include "svmcore/models/task.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// Variable i belongs to task row i, for problems with one variable a row. Leave problem.rows empty.
// Solves by the solver that the settings name, and fills the report's objective and gap.
Machine train_dual(const Task& task, DualProblem problem);

// The same with ½b² added to the primal, so that K + 1 replaces K and b = Σβ.
Machine train_dual_with_penalised_bias(const Task& task, DualProblem problem);

// Bounds for 0 ≤ yβ ≤ cost.
Vector margin_lower(const Vector& labels, const Vector& costs);
Vector margin_upper(const Vector& labels, const Vector& costs);

}  // namespace svmcore
