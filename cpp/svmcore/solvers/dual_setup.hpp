// Preparing a dual problem for a solver.
#pragma once

#include "svmcore/kernels/dataset.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// The same problem with one variable for each set of interchangeable ones, as repeated rows give.
// Its ridge and epsilon are filled in.
class MergedProblem {
 public:
  MergedProblem(const DualProblem& original, const IndexList& twins);

  DualStart merge(const DualStart& start) const;
  DualSolution split(const DualSolution& solution) const;

  DualProblem problem;

 private:
  const DualProblem& original_;
  IndexList merged_into_;
};

// A feasible point that differs from `guess`, which may be empty, in few variables.
Vector feasible_point(const DualProblem& problem, const Vector& guess);

// The diagonal of K, without the ridge.
Vector hessian_diagonal(const DualProblem& problem, Dataset& data, ThreadPool& pool);
// K + diag(ridge) at some variables.
Matrix hessian_block(const DualProblem& problem, Indices variables, Dataset& data,
                     ThreadPool& pool);

}  // namespace svmcore
