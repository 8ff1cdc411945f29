// What the models over the common dual share. Each variable i stands for a loss on the residual
// e = targetᵢ − f(xᵢ):  max over lowerᵢ ≤ β ≤ upperᵢ of  βe − epsilonᵢ|β| − ½ ridgeᵢ β².
//
// Here problem.rows holds places in the task, and is left empty for one variable a row.
#pragma once

#include "svmcore/models/task.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// Two-class margins: the target is y, and 0 ≤ yβ ≤ bound.
DualProblem margin_problem(const Vector& labels, const Vector& bounds);
// The same on rows labelled ±1, while a rest row has |β| ≤ bound and a tube of half-width epsilon.
DualProblem margin_and_tube_problem(const Vector& labels, const Vector& bounds, double epsilon);
// Adds ½b² to the primal, as a last variable that has no row. Then b = Σβ.
DualProblem with_penalised_bias(DualProblem problem);

// Solves by SMO, and fills the report's objective and gap. With two groups, the intercept is the
// mean of their multipliers, and the one extra is half the second less the first.
Machine train_by_smo(const Task& task, DualProblem problem);

// For one variable a row and no ridge: SMO, after a method that suits the shape or is asked for.
Machine train_piecewise_linear(const Task& task, const DualProblem& problem);

// The machine for another solver's β, one entry a row, with the report's objective and gap.
Machine adopt_solution(const Task& task, DualProblem problem, const Vector& beta, double intercept);

// Coordinate descent on a linear kernel; see solve_by_coordinates.
DualSolution descend_by_coordinates(const Task& task, DualProblem problem, bool penalised_bias);

}  // namespace svmcore
