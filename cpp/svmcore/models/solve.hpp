// What a formulation calls. It states its problem in one of these forms; the planner chooses the
// solvers, and the task's report gets the objective, the duality gap and the violation.
#pragma once

#include "svmcore/models/task.hpp"
#include "svmcore/solvers/dual_problem.hpp"
#include "svmcore/solvers/linear_program.hpp"
#include "svmcore/solvers/row_loss.hpp"

namespace svmcore {

// What the violation of a dual's optimality conditions is measured against.
enum class Yardstick {
  values,  // the size of the targets and of the function's values, where that is below 1
  margin   // half the difference of the two groups' multipliers, by which the model will divide
};

// Piecewise linear losses, by their dual. Variable i stands for a loss on the residual
// e = targetᵢ − f(xᵢ):  max over lowerᵢ ≤ β ≤ upperᵢ of  βe − epsilonᵢ|β|.
//
// problem.rows holds places in the task, and is left empty for one variable a row. With two groups,
// the intercept is the mean of their multipliers, and the one extra is half the second less the
// first.
Machine solve(const Task& task, DualProblem problem, Yardstick yardstick = Yardstick::values);

// Two-class margins: the target is y, and 0 ≤ yβ ≤ bound.
DualProblem margin_problem(const Vector& labels, const Vector& bounds);
// The same on rows labelled ±1, while a rest row has |β| ≤ bound and a tube of half-width epsilon.
DualProblem margin_and_tube_problem(const Vector& labels, const Vector& bounds, double epsilon);

// Marks the report of a ν machine that has no margin, and whose C form has just been trained.
void report_no_margin(Run& run);

enum class Bias { free, penalised };

// Of the squared hinge or Huber's loss, with one variable a row and a free bias.
DualProblem dual_of(const RowLoss& loss);

// ½‖w‖² + loss, plus ½b² with a penalised bias.
Machine solve(const Task& task, const RowLoss& loss, Bias bias);
// The same for the smooth machines, which have primal solvers only.
Machine solve_smoothed(const Task& task, const RowLoss& loss);

// A hinge programme over the task's rows, with the penalty ½‖w‖². The coefficients of an earlier
// fit must be multiplied by `start_scale` to be the programme's.
HingeSolution solve(const Task& task, const HingeProgram& program, double start_scale = 1);

// A hinge programme with a sparse penalty on one coefficient for each of the task's rows, whose
// features come from the kernel matrix. `start` may be empty.
HingeSolution solve(const Task& task, const HingeProgram& program, const ImplicitFeatures& features,
                    const SparsePenalty& penalty, const HingeSolution& start);

}  // namespace svmcore
