#pragma once

#include "svmcore/kernels/operator.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// Variables that make a pass over flat arrays worth a task.
inline constexpr Index kVariablesPerTask = 4096;

// Turns products with a problem's Hessian into products with the kernel matrix, over the distinct
// data rows behind the variables.
class RowMap {
 public:
  RowMap(const DualProblem& problem, Index data_size);

  // The rows of some variables.
  struct Targets {
    IndexList rows;
    IndexList place;  // each variable's place in `rows`, −1 for none; empty if it is its own place
    Reuse reuse = Reuse::once;
    std::unique_ptr<KernelRows> prepared = {};  // by the first product
  };
  Targets targets(Indices variables, Reuse reuse);

  // residual[variables] −= H(variables, moved) · changes, where the targets were made for these
  // variables. The run is charged with the work.
  void subtract_product(const KernelOperator& kernel, Targets& targets, Indices variables,
                        Indices moved, const Vector& changes, Vector& residual, Run& run);

 private:
  Matrix product(const KernelRows& rows, Index size, const Targets& sources, Indices moved,
                 const Vector& changes, ThreadPool& pool) const;

  const DualProblem& problem_;
  std::vector<std::int32_t> place_of_;  // by data row; −1 between calls
};

}  // namespace svmcore
