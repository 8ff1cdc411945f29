// The stages of a plan that work on weights, or on the primal. `start` may be null.
#pragma once

#include "svmcore/models/plan.hpp"
#include "svmcore/models/solve.hpp"

namespace svmcore {

// Newton's method or BFGS.
Machine run_primal(const Task& task, const RowLoss& loss, Bias bias, const Stage& stage,
                   const Machine* start, Run& run);

// For one variable a row; see solve_by_coordinates.
DualSolution run_coordinate_descent(const Task& task, DualProblem problem, const Machine* start,
                                    Bias bias, Run& run);

}  // namespace svmcore
