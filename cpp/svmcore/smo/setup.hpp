// Into a dual problem's state, and out of it.
#pragma once

#include "svmcore/kernels/dataset.hpp"
#include "svmcore/smo/state.hpp"

namespace svmcore {

// A feasible point that differs from `guess`, which may be empty, in few variables.
Vector feasible_point(const DualProblem& problem, const Vector& guess);

// For each group, the mean slope of its free variables, or the middle of the range that the others
// allow.
std::vector<double> group_multipliers(const DualState& state);
DualSolution solution_at(const DualState& state);
double dual_objective(const DualState& state);
// Over all the variables.
double violation_at(const DualState& state);

// The diagonal of H, without the ridge.
Vector hessian_diagonal(const DualProblem& problem, Dataset& data, ThreadPool& pool);
// H + diag(ridge) at some variables.
Matrix hessian_block(const DualProblem& problem, Indices variables, Dataset& data,
                     ThreadPool& pool);

}  // namespace svmcore
