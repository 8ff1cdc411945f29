// Newton's method for machines whose rows are elsewhere, so that every sum over them is expensive.
// The machines take their steps together, and one request serves them all.
#pragma once

#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

// What is summed over the rows for one machine at its weights, end to end in one vector: the loss,
// the number of curved rows, Σ|β|, Gᵀβ, and the Hessian's lower triangle, column by column.
struct LossSums {
  static constexpr Index kLoss = 0, kCurvedRows = 1, kDualSize = 2, kCombined = 3;

  static Index size(Index width) { return kCombined + width + width * (width + 1) / 2; }
  // Over one partition. The loss needs a ridge.
  static Vector of(const Problem& problem, Member& member);
};

// Takes a row of weights for each machine that it names, and gives a row of LossSums for each.
using LossSource = std::function<RowMatrix(const IndexList& machines, const RowMatrix& weights)>;

// Returns a column of weights for each run's machine.
Matrix solve_over_partitions(const Objective& objective, const LossSource& source, Index width,
                             std::span<Run> runs);

}  // namespace svmcore::linear
