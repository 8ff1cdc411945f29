// The blocks of a sweep: sets of near rows, cut anew each time.
#pragma once

#include <random>

#include "svmcore/kernels/dataset.hpp"

namespace svmcore {

// Rows come in leaves that stay together, so that a leaf's numbers are one cache line.
inline constexpr Index kLeafSize = 8;
inline constexpr Index kLargestSweepBlock = 2048;

class SweepBlocks {
 public:
  SweepBlocks(Dataset& data, Indices rows, ThreadPool& pool);

  // The ascending leaves of each block. Blocks that are `scattered` ignore where rows lie.
  std::vector<IndexList> cut(Index block_size, bool scattered);

  // Places among the given rows, leaf by leaf. The last leaf may be short.
  IndexList order;

 private:
  using Coordinates = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic>;  // a column for each

  // Reorders `items` so that each run of `size` of them is close together.
  void split(const Coordinates& points, std::span<Index> items, Index size);

  Coordinates centres_;  // of the leaves
  std::minstd_rand random_;
};

}  // namespace svmcore
