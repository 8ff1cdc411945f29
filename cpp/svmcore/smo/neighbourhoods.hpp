// A working set too large for one block, under a kernel narrow enough that only neighbours interact
// strongly. It is cut into neighbourhoods, which are solved in turn, several at a time.
#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/kernels/dataset.hpp"
#include "svmcore/smo/state.hpp"

namespace svmcore {

class NeighbourhoodSolver {
 public:
  // Whether the kernel is narrow enough on this data.
  static bool suits(Dataset& data, ThreadPool& pool);

  NeighbourhoodSolver(Dataset& data, Precision precision, Index block_limit, Run& run);

  // Lowers the violation among `variables`, which ascend, towards `goal`. The move keeps each
  // group's sum. The state is left as it is.
  Progress solve(const DualState& state, Indices variables, double goal, Index max_steps);

  // The most variables in one neighbourhood.
  const Index block_size;

 private:
  class Round;

  Dataset& data_;
  Precision precision_;
  Run& run_;
  // What one round learns for the next.
  std::optional<std::array<double, 2>> multipliers_;
  Index turns_per_sweep_ = 4;
  std::uint64_t sweeps_ = 0;
};

}  // namespace svmcore
