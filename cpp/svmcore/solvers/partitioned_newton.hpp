// Newton's method for machines whose rows are elsewhere, so that every sum over them is expensive.
// The machines take their steps together, and one request serves them all.
#pragma once

#include "svmcore/core/run.hpp"

namespace svmcore {

// What is summed over the rows for one machine at one point, end to end in one vector.
struct LossSums {
  static constexpr Index kLoss = 0, kCurvedRows = 1, kGradient = 2;

  // The gradient is followed by the Hessian's lower triangle, column by column.
  static Index size(Index width) { return kGradient + width + width * (width + 1) / 2; }
};

// Each matrix has a row for each of the machines that are named.
struct LossSource {
  // The LossSums at each point.
  std::function<RowMatrix(const IndexList& machines, const RowMatrix& points)> derivatives;
  // The loss at point + step · direction, for each of the steps.
  std::function<RowMatrix(const IndexList& machines, const RowMatrix& points,
                          const RowMatrix& directions, const Vector& steps)>
      along;
};

// Minimises ½‖z‖² + loss(z) for each run's machine, and returns a row z for each. With
// `free_bias`, the penalty leaves out the last entry of z.
RowMatrix minimise_over_partitions(const LossSource& source, Index width, bool free_bias,
                                   std::span<Run> runs);

}  // namespace svmcore
