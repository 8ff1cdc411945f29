// The innermost loops over one row of X. Dense rows must be contiguous.
#pragma once

#include "svmcore/core/simd.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore::linear {

template <class Visitor>
void visit_sparse(const Rows& X, Visitor&& visitor) {
  X.visit([&]<class View>(const View& view) {
    if constexpr (View::kSparse) visitor(view);
  });
}

template <class S>
inline simd::Pack<double> load_widened(const S* from) {
  typename simd::PackOf<S, simd::kLanes<double> * sizeof(S)>::type narrow;
  std::memcpy(&narrow, from, sizeof narrow);
  return __builtin_convertvector(narrow, simd::Pack<double>);
}

// out[r] = offset + x[rows[r]] · w, for `Count` rows.
template <int Count, class S>
inline void dense_dots(const DenseRows<S>& view, const Index* rows, const double* w, double offset,
                       double* out) {
  constexpr int kLanes = simd::kLanes<double>;
  const S* x[Count];
  for (int r = 0; r < Count; ++r) x[r] = view.data + rows[r] * view.row_stride;
  simd::Pack<double> totals[Count] = {};
  Index j = 0;
  for (; j + kLanes <= view.cols; j += kLanes) {
    const auto weights = simd::load(w + j);
    for (int r = 0; r < Count; ++r) totals[r] += load_widened(x[r] + j) * weights;
  }
  double sums[Count];
  for (int r = 0; r < Count; ++r) sums[r] = offset + simd::sum<double>(totals[r]);
  for (int left = int(view.cols % kLanes); left > 0; --left, ++j) {
    for (int r = 0; r < Count; ++r) sums[r] += x[r][j] * w[j];
  }
  std::copy_n(sums, Count, out);
}

// xᵢ · w. Several partial sums hide the latency of the additions.
template <class S>
inline double dot(const DenseRows<S>& view, Index row, const double* w) {
  constexpr int kLanes = simd::kLanes<double>, kSums = 4;
  const S* x = view.data + row * view.row_stride;
  simd::Pack<double> totals[kSums] = {};
  Index j = 0;
  for (; j + kSums * kLanes <= view.cols; j += kSums * kLanes) {
    for (int p = 0; p < kSums; ++p)
      totals[p] += load_widened(x + j + p * kLanes) * simd::load(w + j + p * kLanes);
  }
  for (; j + kLanes <= view.cols; j += kLanes) totals[0] += load_widened(x + j) * simd::load(w + j);
  double sum = simd::sum<double>((totals[0] + totals[1]) + (totals[2] + totals[3]));
  for (int left = int(view.cols % kLanes); left > 0; --left, ++j) sum += x[j] * w[j];
  return sum;
}

template <class S>
inline double dot(const SparseRows<S>& view, Index row, const double* w) {
  double even = 0, odd = 0;
  auto p = view.offsets[row];
  const auto end = view.offsets[row + 1];
  for (; p + 1 < end; p += 2) {
    even += view.values[p] * w[view.columns[p]];
    odd += view.values[p + 1] * w[view.columns[p + 1]];
    asm("" : "+r"(p));  // vectorised gathers are slower than this loop
  }
  return even + odd + (p < end ? view.values[p] * w[view.columns[p]] : 0);
}

// w += weight · xᵢ
template <class S>
inline void add(const DenseRows<S>& view, Index row, double weight, double* w) {
  constexpr int kLanes = simd::kLanes<double>;
  const S* x = view.data + row * view.row_stride;
  const Index n = view.cols;
  Index j = 0;
  for (; j + kLanes <= n; j += kLanes)
    simd::store(w + j, simd::load(w + j) + weight * load_widened(x + j));
  for (int left = int(n % kLanes); left > 0; --left, ++j) w[j] += weight * x[j];
}

template <class S>
inline void add(const SparseRows<S>& view, Index row, double weight, double* w) {
  add_row(view, row, weight, w);
}

// Requests the start of a row. The processor follows a longer one by itself.
template <class View>
inline void prefetch_row(const View& view, Index row) {
  constexpr Index kLineBytes = 64, kMostBytes = 1024;
  const auto request = [](const auto* from, Index count) {
    const Index bytes = std::min<Index>(count * sizeof *from, +kMostBytes);
    for (Index at = 0; at < bytes; at += kLineBytes)
      simd::prefetch(reinterpret_cast<const char*>(from) + at);
  };
  if constexpr (View::kSparse) {
    const auto begin = view.offsets[row], count = view.offsets[row + 1] - begin;
    request(view.columns + begin, count), request(view.values + begin, count);
  } else {
    request(view.data + row * view.row_stride, view.cols);
  }
}

}  // namespace svmcore::linear
