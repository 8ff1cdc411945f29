// The innermost loops over rows of X, in float64 whatever the type of X.
#pragma once

#include "svmcore/core/simd.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

template <class Visitor>
void visit_sparse(const Rows& X, Visitor&& visitor) {
  X.visit([&]<class View>(const View& view) {
    if constexpr (View::kSparse) visitor(view);
  });
}

// Stops the compiler from vectorising a loop: gathers, and very short loops, are slower that way.
template <class Counter>
inline void keep_scalar(Counter& counter) {
  asm("" : "+r"(counter));
}

template <class S>
inline simd::Pack<double> load_widened(const S* from) {
  typename simd::PackOf<S, simd::kLanes<double> * sizeof(S)>::type narrow;
  std::memcpy(&narrow, from, sizeof narrow);
  return __builtin_convertvector(narrow, simd::Pack<double>);
}

// out[r] = offset + x[rows[r]] · w, for `Count` rows that share each load of w. Fewer rows keep
// several partial sums each, to hide the latency of the additions.
template <int Count, class S>
inline void row_dots(const DenseRows<S>& view, const Index* rows, const double* w, double offset,
                     double* out) {
  constexpr int kLanes = simd::kLanes<double>, kSums = std::max(1, 4 / Count);
  const Index n = view.cols, packed = view.col_stride == 1 ? n - n % kLanes : 0;
  const S* x[Count];
  for (int r = 0; r < Count; ++r) x[r] = view.data + rows[r] * view.row_stride;
  simd::Pack<double> totals[Count][kSums] = {};
  const auto add_pack = [&](Index j, int p) {
    for (int r = 0; r < Count; ++r) totals[r][p] += load_widened(x[r] + j) * simd::load(w + j);
  };
  Index j = 0;
  for (; j + kSums * kLanes <= packed; j += kSums * kLanes) {
    for (int p = 0; p < kSums; ++p) add_pack(j + p * kLanes, p);
  }
  for (; j < packed; j += kLanes) add_pack(j, 0);
  double sums[Count];
  for (int r = 0; r < Count; ++r) {
    for (int p = 1; p < kSums; ++p) totals[r][0] += totals[r][p];
    sums[r] = offset + simd::sum<double>(totals[r][0]);
  }
  for (; j < n; ++j) {
    for (int r = 0; r < Count; ++r) sums[r] += x[r][j * view.col_stride] * w[j];
    keep_scalar(j);
  }
  std::copy_n(sums, Count, out);
}

template <int Count, class S>
inline void row_dots(const SparseRows<S>& view, const Index* rows, const double* w, double offset,
                     double* out) {
  for (int r = 0; r < Count; ++r) {
    double even = offset, odd = 0;
    auto p = view.offsets[rows[r]];
    const auto end = view.offsets[rows[r] + 1];
    for (; p + 1 < end; p += 2) {
      even += view.values[p] * w[view.columns[p]];
      odd += view.values[p + 1] * w[view.columns[p + 1]];
      keep_scalar(p);
    }
    out[r] = even + odd + (p < end ? view.values[p] * w[view.columns[p]] : 0);
  }
}

// w += Σ weights[r] · x[rows[r]], for `Count` rows that share each load and store of w.
template <int Count, class S>
inline void add_rows(const DenseRows<S>& view, const Index* rows, const double* weights,
                     double* __restrict w) {
  constexpr int kLanes = simd::kLanes<double>;
  const Index n = view.cols, stride = view.col_stride, packed = stride == 1 ? n - n % kLanes : 0;
  const S* x[Count];
  for (int r = 0; r < Count; ++r) x[r] = view.data + rows[r] * view.row_stride;
  Index j = 0;
  for (; j < packed; j += kLanes) {
    auto total = simd::load(w + j);
    for (int r = 0; r < Count; ++r) total += weights[r] * load_widened(x[r] + j);
    simd::store(w + j, total);
  }
  for (; j < n; ++j) {
    for (int r = 0; r < Count; ++r) w[j] += weights[r] * x[r][j * stride];
    keep_scalar(j);
  }
}

template <int Count, class S>
inline void add_rows(const SparseRows<S>& view, const Index* rows, const double* weights,
                     double* w) {
  for (int r = 0; r < Count; ++r)
    view.for_each(rows[r], [w, weight = weights[r]](Index j, double x) { w[j] += weight * x; });
}

// xᵢ · w
template <class View>
inline double row_dot(const View& view, Index row, const double* w) {
  double total;
  row_dots<1>(view, &row, w, 0, &total);
  return total;
}

// w += weight · xᵢ
template <class View>
inline void add_row(const View& view, Index row, double weight, double* w) {
  add_rows<1>(view, &row, &weight, w);
}

// Requests the start of a row. The processor follows a longer one by itself.
template <class View>
inline void request_row(const View& view, Index row) {
  constexpr Index kLineBytes = 64, kMostBytes = 1024;
  const auto request = [](const auto* from, Index count) {
    const Index bytes = std::min<Index>(count * sizeof *from, +kMostBytes);
    for (Index at = 0; at < bytes; at += kLineBytes)
      simd::prefetch(reinterpret_cast<const char*>(from) + at);
  };
  if constexpr (View::kSparse) {
    const auto begin = view.offsets[row], count = view.offsets[row + 1] - begin;
    request(view.columns + begin, count), request(view.values + begin, count);
  } else if (view.col_stride == 1) {
    request(view.data + row * view.row_stride, view.cols);
  }
}

}  // namespace svmcore
