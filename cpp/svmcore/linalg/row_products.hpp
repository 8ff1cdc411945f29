// Products of chosen rows of X with vectors, in float64 whatever the type of X.
#pragma once

#include <bit>

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/linalg/row_kernels.hpp"

namespace svmcore {

// Partial sums enough to keep many threads busy.
inline constexpr Index kMostParts = 32;
// Dense rows that are read side by side.
inline constexpr int kRowGroup = 4;

// Rows enough to be worth a task, which takes some tens of microseconds.
inline Index rows_per_task(const Rows& X) {
  constexpr Index kEntriesPerTask = 100'000;
  return 1 + kEntriesPerTask * X.rows() / (1 + X.stored() + X.rows());
}

// Σ add(begin, end, total) over blocks of [0, count), where each call adds to a zeroed copy of
// `zero`. The partial sums do not depend on the number of threads; `parts` bounds their number.
template <class Total, class Add>
Total sum_blocks(Index count, Index block, Index parts, const Total& zero, ThreadPool& pool,
                 Add&& add) {
  parts = std::clamp<Index>(ceil_div(count, block), 1, std::max<Index>(parts, 1));
  std::vector<Total> totals(parts, zero);
  pool.for_each(parts, [&](Index part) {
    const Index last = count * (part + 1) / parts;
    for (Index begin = count * part / parts; begin < last; begin += block) {
      pool.monitor().heartbeat();
      add(begin, std::min(last, begin + block), totals[part]);
    }
  });
  for (Index part = 1; part < parts; ++part) totals[0] += totals[part];
  return std::move(totals[0]);
}

// How many partial sums of X's width a pass over `count` rows can pay for.
inline Index affordable_parts(const Rows& X, Index count, Index most = kMostParts) {
  constexpr double kEntriesPerWeight = 4;  // keeps clearing and adding the parts below the pass
  const double entries = double(count) * double(X.stored()) / double(std::max<Index>(1, X.rows()));
  return Index(std::bit_floor(std::size_t(
      std::clamp(entries / (kEntriesPerWeight * double(X.cols() + 1)), 1.0, double(most)))));
}

// One of several products that share a pass over the rows.
struct Product {
  const double* in;
  double* out;
};
using Products = std::span<const Product>;

// out = [X[rows], constant] · in. With a constant of zero, `in` needs no entry for it.
void multiply(const Rows& X, Indices rows, double constant, Products products, ThreadPool& pool);
// out = [X[rows], constant]ᵀ · in. Zero entries of `in` cost nothing.
void multiply_transposed(const Rows& X, Indices rows, double constant, Products products,
                         ThreadPool& pool);

// X[rows] · w
Vector row_dots(const Rows& X, Indices rows, const Vector& w, ThreadPool& pool);
// X[rows]ᵀ · weights
Vector combine_rows(const Rows& X, Indices rows, std::span<const double> weights, ThreadPool& pool);
// ‖xᵢ‖² for each of the rows. Throws if products of rows could overflow.
Vector squared_norms(const Rows& X, Indices rows, ThreadPool& pool);
// Writes X · weights in column-major order.
void multiply_rows(const Rows& X, const Eigen::Ref<const RowMatrix>& weights, double* out,
                   ThreadPool& pool);

inline std::span<const double> as_span(const Vector& vector) {
  return {vector.data(), std::size_t(vector.size())};
}

}  // namespace svmcore
