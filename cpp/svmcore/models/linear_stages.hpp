// The stages of a plan that work on weights, or on the primal. `start` may be null.
#pragma once

#include "svmcore/linear/problem.hpp"
#include "svmcore/models/plan.hpp"
#include "svmcore/models/solve.hpp"

namespace svmcore {

// The targets of a loss that has an output for each class.
Matrix one_hot(const Vector& classes);
linear::Objective objective_of(const RowLoss& loss, Bias bias);

// Between the machines of models and the members of linear/.
void start_from(const Machine* start, const Features& G, linear::Member& member);
Machine machine_of(const Features& G, linear::Member& member);

// For matrices, in bytes: the cache, or as much again as the rows take.
double matrix_room(const Task& task);
// What `run_primal` is expected to cost over the features of a linear kernel.
double expected_primal_work(const Task& task);

// Newton's method or BFGS. Over features, and unless a solver was named, coordinate descent may go
// first.
Machine run_primal(const Task& task, const RowLoss& loss, Bias bias, const Stage& stage,
                   const Machine* start, Run& run);

// Weston and Watkins's machine, with the penalty ½Σ‖wₖ‖² and free intercepts that sum to zero.
Machine run_contests_on_weights(const Task& task, double margin, const Machine* start, Run& run);

// A start for SMO, without values, for piecewise linear losses with one variable a row.
DualSolution run_coordinate_descent(const Task& task, const DualProblem& problem,
                                    const Machine* start, Bias bias, Run& run);

}  // namespace svmcore
