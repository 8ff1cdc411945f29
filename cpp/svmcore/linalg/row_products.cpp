#include "svmcore/linalg/row_products.hpp"

#include <utility>

#include "svmcore/core/simd.hpp"

namespace svmcore {
namespace {

// Dense rows go in groups, which share the loads and stores of w and hide each other's latency.
constexpr int kRowGroup = 4, kMultipliedRows = 8;
constexpr int kDoubleLanes = simd::kLanes<double>;

template <class S>
simd::Pack<double> load_as_doubles(const S* from) {
  typename simd::PackOf<S, kDoubleLanes * sizeof(S)>::type stored;
  std::memcpy(&stored, from, sizeof stored);
  return __builtin_convertvector(stored, simd::Pack<double>);
}

template <class S>
void dot_group(const DenseRows<S>& view, const Index* rows, const double* w, double* out) {
  const S* x[kRowGroup];
  for (int r = 0; r < kRowGroup; ++r) x[r] = view.data + rows[r] * view.row_stride;
  simd::Pack<double> totals[kRowGroup] = {};
  Index k = 0;
  for (; k + kDoubleLanes <= view.cols; k += kDoubleLanes) {
    for (int r = 0; r < kRowGroup; ++r) totals[r] += load_as_doubles(x[r] + k) * simd::load(w + k);
  }
  double sums[kRowGroup];
  for (int r = 0; r < kRowGroup; ++r) sums[r] = simd::sum<double>(totals[r]);
  for (int left = int(view.cols % kDoubleLanes); left > 0; --left, ++k) {
    for (int r = 0; r < kRowGroup; ++r) sums[r] += x[r][k] * w[k];
  }
  std::copy_n(sums, kRowGroup, out);
}

template <class S>
void add_group(const DenseRows<S>& view, const Index* rows, const double* weights, double* w) {
  const S* x[kRowGroup];
  for (int r = 0; r < kRowGroup; ++r) x[r] = view.data + rows[r] * view.row_stride;
  Index k = 0;
  for (; k + kDoubleLanes <= view.cols; k += kDoubleLanes) {
    auto total = simd::load(w + k);
    for (int r = 0; r < kRowGroup; ++r) total += weights[r] * load_as_doubles(x[r] + k);
    simd::store(w + k, total);
  }
  for (int left = int(view.cols % kDoubleLanes); left > 0; --left, ++k) {
    double total = w[k];
    for (int r = 0; r < kRowGroup; ++r) total += weights[r] * x[r][k];
    w[k] = total;
  }
}

template <class View>
void dot_rows(const View& view, Indices rows, const double* w, double* out) {
  Index i = 0;
  if constexpr (!View::kSparse) {
    for (; view.col_stride == 1 && i + kRowGroup <= std::ssize(rows); i += kRowGroup) {
      dot_group(view, &rows[i], w, out + i);
    }
  }
  for (; i < std::ssize(rows); ++i) out[i] = row_dot(view, rows[i], w);
}

template <class View>
void add_rows(const View& view, Indices rows, const double* weights, double* w) {
  Index waiting_rows[kRowGroup];
  double waiting_weights[kRowGroup];
  int waiting = 0;
  for (Index i = 0; i < std::ssize(rows); ++i) {
    if (weights[i] == 0) continue;
    if constexpr (!View::kSparse) {
      if (view.col_stride == 1) {
        waiting_rows[waiting] = rows[i], waiting_weights[waiting] = weights[i];
        if (++waiting == kRowGroup) add_group(view, waiting_rows, waiting_weights, w), waiting = 0;
        continue;
      }
    }
    add_row(view, rows[i], weights[i], w);
  }
  for (int r = 0; r < waiting; ++r) add_row(view, waiting_rows[r], waiting_weights[r], w);
}

// A group of rows times as many adjacent outputs as `Sums` has lanes, from `output` on.
template <class Sums, class S>
void multiply_group(const DenseRows<S>& view, Index first,
                    const Eigen::Ref<const RowMatrix>& weights, Index output,
                    Eigen::Map<Matrix>& values) {
  constexpr int kOutputs = sizeof(Sums) / sizeof(double);
  const S* x = view.data + first * view.row_stride;
  const double* w = weights.data() + output;
  Sums totals[kMultipliedRows] = {};
  for (Index k = 0; k < view.cols; ++k, x += view.col_stride, w += weights.outerStride()) {
    Sums factors;
    std::memcpy(&factors, w, sizeof factors);
#pragma GCC unroll 8
    for (int r = 0; r < kMultipliedRows; ++r) totals[r] += double(x[r * view.row_stride]) * factors;
  }
  double sums[kMultipliedRows][kOutputs];
  std::memcpy(sums, totals, sizeof sums);
  for (int o = 0; o < kOutputs; ++o) {
    for (int r = 0; r < kMultipliedRows; ++r) values(first + r, output + o) = sums[r][o];
  }
}

// The last lanes overlap those before them, where the outputs are not a whole number of packs.
template <int Lanes, class S>
void multiply_groups(const DenseRows<S>& view, Index begin, Index end,
                     const Eigen::Ref<const RowMatrix>& weights, Eigen::Map<Matrix>& values) {
  if constexpr (Lanes > 2) {
    if (weights.cols() < Lanes)
      return multiply_groups<Lanes / 2>(view, begin, end, weights, values);
  }
  using Sums = typename simd::PackOf<double, Lanes * sizeof(double)>::type;
  for (Index output = 0; output < weights.cols(); output += Lanes) {
    for (Index i = begin; i < end; i += kMultipliedRows) {
      multiply_group<Sums>(view, i, weights, std::min(output, weights.cols() - Lanes), values);
    }
  }
}

// Every value sums its features in order, so it does not depend on the rows beside it.
template <class View>
void multiply_block(const View& view, Index begin, Index end,
                    const Eigen::Ref<const RowMatrix>& weights, Eigen::Map<Matrix>& values) {
  if (weights.cols() == 1) {
    for (Index i = begin; i < end; ++i) values(i, 0) = row_dot(view, i, weights.data());
    return;
  }
  if constexpr (!View::kSparse) {
    const Index grouped = end - (end - begin) % kMultipliedRows;
    multiply_groups<kDoubleLanes>(view, std::exchange(begin, grouped), grouped, weights, values);
  }
  RowMatrix block = RowMatrix::Zero(end - begin, weights.cols());
  for (Index i = begin; i < end; ++i) {
    view.for_each(i, [&](Index k, double x) { block.row(i - begin) += x * weights.row(k); });
  }
  values.middleRows(begin, end - begin) = block;
}

}  // namespace

Vector row_dots(const Rows& X, Indices rows, const Vector& w, ThreadPool& pool) {
  Vector out(rows.size());
  pool.for_blocks(out.size(), rows_per_task(X), [&](Index begin, Index end) {
    X.visit([&](const auto& view) {
      dot_rows(view, rows.subspan(begin, end - begin), w.data(), out.data() + begin);
    });
  });
  return out;
}

Vector combine_rows(const Rows& X, Indices rows, std::span<const double> weights,
                    ThreadPool& pool) {
  const Index count = std::ssize(rows);
  const auto add = [&](Index begin, Index end, Vector& w) {
    X.visit([&](const auto& view) {
      add_rows(view, rows.subspan(begin, end - begin), weights.data() + begin, w.data());
    });
  };
  if (count > rows_per_task(X)) {
    return sum_blocks<Vector>(count, rows_per_task(X), affordable_parts(X, count),
                              Vector::Zero(X.cols()), pool, add);
  }
  Vector w = Vector::Zero(X.cols());
  add(0, count, w);
  return w;
}

Vector squared_norms(const Rows& X, Indices rows, ThreadPool& pool) {
  Vector norms = Vector::Zero(rows.size());
  pool.for_blocks(norms.size(), rows_per_task(X), [&](Index begin, Index end) {
    X.visit([&]<class View>(const View& view) {
      for (Index i = begin; i < end; ++i) {
        if constexpr (!View::kSparse) {
          if (view.col_stride == 1) {
            norms[i] = row_vector(view, rows[i]).squaredNorm();
            continue;
          }
        }
        double total = 0;
        view.for_each(rows[i], [&](Index, double value) { total += value * value; });
        norms[i] = total;
      }
    });
  });
  constexpr double kLargestSquaredNorm = 1e150;  // solvers square kernel values
  if (!(norms.array() < kLargestSquaredNorm).all()) {
    throw std::invalid_argument(
        "the kernel overflows because X is too large; scale the features (standardize=True)");
  }
  return norms;
}

void multiply_rows(const Rows& X, const Eigen::Ref<const RowMatrix>& weights, double* out,
                   ThreadPool& pool) {
  // From a cache line of each output, up to a block that stays in the cache.
  constexpr Index kLeastRows = 8, kMostRows = 512;
  const Index rows = std::min<Index>(round_up(rows_per_task(X), kLeastRows), kMostRows);
  Eigen::Map<Matrix> values(out, X.rows(), weights.cols());
  pool.for_blocks(X.rows(), rows, [&](Index begin, Index end) {
    X.visit([&](const auto& view) { multiply_block(view, begin, end, weights, values); });
  });
}

}  // namespace svmcore
