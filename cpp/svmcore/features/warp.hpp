// The robust map of a column: the mean of its smoothed rank and of the arcsinh of its z-score.
//
//   g(x) = h₀ asinh(t₀) + Σₖ hₖ tₖ / √(1 + tₖ²),   tₖ = (x − centreₖ) / widthₖ
//
// Each term after the first is a smooth step from one quantile to the next.
#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore::features {

struct Term {
  double centre, width, height;
};

// The terms of each column. `columns` is Xᵀ. A column of zeros and ones gets none.
std::vector<std::vector<Term>> learn_warps(const Rows& columns, const Vector& weights,
                                           ThreadPool& pool);

struct Warps {
  std::span<const Term> terms;  // of all columns, end to end
  Indices offsets;              // where each column's begin
  bool keeps_zero;              // whether the map is g(x) − g(0)

  // A column without terms is left as it is.
  double at(Index column, double x) const;
};

// Writes the map of every stored entry of X, row after row.
void apply_warps(const Warps& warps, const Rows& X, double* out, ThreadPool& pool);

}  // namespace svmcore::features
