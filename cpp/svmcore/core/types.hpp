#pragma once

#include <Eigen/Core>
#include <limits>
#include <numeric>
#include <span>
#include <vector>

namespace svmcore {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using IndexList = std::vector<Index>;
using Indices = std::span<const Index>;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

inline Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
inline Index round_up(Index a, Index multiple) { return ceil_div(a, multiple) * multiple; }

// 0, 1, ..., count − 1.
inline IndexList index_range(Index count) {
  IndexList indices(count);
  std::iota(indices.begin(), indices.end(), Index{0});
  return indices;
}

// The entries of a list at these places.
inline IndexList picked(Indices list, Indices places) {
  IndexList some(places.size());
  for (std::size_t k = 0; k < places.size(); ++k) some[k] = list[places[k]];
  return some;
}

}  // namespace svmcore
