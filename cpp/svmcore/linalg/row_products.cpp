#include "svmcore/linalg/row_products.hpp"

#include <array>
#include <utility>

#include "svmcore/core/memory.hpp"

namespace svmcore {
namespace {

constexpr int kMultipliedRows = 8;  // that share each load of a matrix of weights
constexpr int kDoubleLanes = simd::kLanes<double>;
// With fewer vectors than this, interleaving them costs more than it saves.
constexpr Index kLeastInterleaved = 3;

double offset_of(const Product& product, Index features, double constant) {
  return constant == 0 ? 0 : constant * product.in[features];
}

// Sparse rows meet all the vectors' weights for a feature in adjacent memory. Features without a
// weight share one slot of zeros, which keeps the table of an L1 fit in the cache.
void multiply_interleaved(const Rows& X, Indices rows, double constant, Products products,
                          ThreadPool& pool) {
  constexpr Index kSlot = 2 * kDoubleLanes;
  const Index n = X.cols(), count = std::ssize(products);
  if (count > kSlot) {
    multiply_interleaved(X, rows, constant, products.first(kSlot), pool);
    return multiply(X, rows, constant, products.subspan(kSlot), pool);
  }
  std::vector<std::int32_t> slots(n, 0);
  for (const auto [w, out] : products) {
    for (Index j = 0; j < n; ++j) slots[j] |= w[j] != 0;
  }
  std::int32_t used = 1;
  for (std::int32_t& slot : slots) slot = slot ? used++ : 0;
  const Buffer<double> table(used * kSlot);
  std::fill_n(table.data(), kSlot, 0.0);
  for (Index j = 0; j < n; ++j) {
    for (Index k = 0; k < kSlot && slots[j] != 0; ++k)
      table[slots[j] * kSlot + k] = k < count ? products[k].in[j] : 0;
  }
  pool.for_blocks(std::ssize(rows), rows_per_task(X), [&](Index begin, Index end) {
    visit_sparse(X, [&](const auto& view) {
      for (Index i = begin; i < end; ++i) {
        simd::Pack<double> low{}, high{};
        view.for_each(rows[i], [&](Index j, double x) {
          const double* entry = &table[slots[j] * kSlot];
          low += x * simd::load(entry), high += x * simd::load(entry + kDoubleLanes);
        });
        double totals[kSlot];
        simd::store(totals, low), simd::store(totals + kDoubleLanes, high);
        for (Index k = 0; k < count; ++k)
          products[k].out[i] = totals[k] + offset_of(products[k], n, constant);
      }
    });
  });
}

// Adds the rows to each product's sum, which is followed by the sum of its weights. A few rows at a
// time stay in the cache for all the products, and their zeros are dropped without a branch.
template <class View>
void add_products(const View& view, Indices rows, Index begin, Index end, Products products,
                  double* sums) {
  constexpr Index kCachedRows = 64;
  Index chosen[kCachedRows];
  double weights[kCachedRows];
  for (; begin < end; begin += kCachedRows) {
    double* sum = sums;
    for (const Product& product : products) {
      Index count = 0, k = 0;
      double total = 0;
      for (Index i = begin; i < std::min(end, begin + kCachedRows); ++i) {
        chosen[count] = rows[i], total += weights[count] = product.in[i];
        count += product.in[i] != 0;
      }
      for (; k + kRowGroup <= count; k += kRowGroup)
        add_rows<kRowGroup>(view, chosen + k, weights + k, sum);
      for (; k < count; ++k) add_row(view, chosen[k], weights[k], sum);
      sum[view.cols] += total, sum += view.cols + 1;
    }
  }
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

void multiply(const Rows& X, Indices rows, double constant, Products products, ThreadPool& pool) {
  if (products.empty()) return;
  if (X.sparse() && std::ssize(products) >= kLeastInterleaved)
    return multiply_interleaved(X, rows, constant, products, pool);
  const Index n = X.cols();
  pool.for_blocks(std::ssize(rows), round_up(rows_per_task(X), kRowGroup), [&](Index i, Index end) {
    X.visit([&](const auto& view) {
      for (; i + kRowGroup <= end; i += kRowGroup) {
        for (Index r = i + 2 * kRowGroup; !view.kSparse && r < std::min(end, i + 3 * kRowGroup);
             ++r)
          request_row(view, rows[r]);
        for (const Product& p : products)
          row_dots<kRowGroup>(view, &rows[i], p.in, offset_of(p, n, constant), p.out + i);
      }
      for (; i < end; ++i) {
        for (const Product& p : products)
          p.out[i] = row_dot(view, rows[i], p.in) + offset_of(p, n, constant);
      }
    });
  });
}

void multiply_transposed(const Rows& X, Indices rows, double constant, Products products,
                         ThreadPool& pool) {
  const Index count = std::ssize(products), width = X.cols() + 1, size = std::ssize(rows);
  if (count == 0) return;
  if (X.sparse() && count > 1) {  // scattered sums stay in the cache only one at a time
    return pool.for_each(count, [&](Index k) {
      multiply_transposed(X, rows, constant, products.subspan(k, 1), pool);
    });
  }
  const auto add = [&](Index begin, Index end, double* sums) {
    X.visit([&](const auto& view) { add_products(view, rows, begin, end, products, sums); });
  };
  const Index parts = affordable_parts(X, size, std::max<Index>(2, kMostParts / count));
  if (count == 1 && (parts == 1 || size <= rows_per_task(X))) {
    std::fill_n(products[0].out, width, 0.0), add(0, size, products[0].out);
  } else {
    const Vector sums = sum_blocks<Vector>(
        size, rows_per_task(X), parts, Vector::Zero(width * count), pool,
        [&](Index begin, Index end, Vector& sum) { add(begin, end, sum.data()); });
    for (Index k = 0; k < count; ++k) std::copy_n(&sums[k * width], width, products[k].out);
  }
  for (const Product& product : products) product.out[width - 1] *= constant;
}

Vector row_dots(const Rows& X, Indices rows, const Vector& w, ThreadPool& pool) {
  Vector out(rows.size());
  multiply(X, rows, 0, std::array{Product{w.data(), out.data()}}, pool);
  return out;
}

Vector combine_rows(const Rows& X, Indices rows, std::span<const double> weights,
                    ThreadPool& pool) {
  Vector w(X.cols() + 1);
  multiply_transposed(X, rows, 0, std::array{Product{weights.data(), w.data()}}, pool);
  w.conservativeResize(X.cols());
  return w;
}

Vector squared_norms(const Rows& X, Indices rows, ThreadPool& pool) {
  Vector norms = Vector::Zero(rows.size());
  pool.for_blocks(norms.size(), rows_per_task(X), [&](Index begin, Index end) {
    X.visit([&]<class View>(const View& view) {
      for (Index i = begin; i < end; ++i) {
        using Stored = Eigen::Vector<typename View::Scalar, Eigen::Dynamic>;
        if constexpr (View::kSparse) {
          const auto first = view.offsets[rows[i]], size = view.offsets[rows[i] + 1] - first;
          norms[i] = Stored::Map(view.values + first, size).template cast<double>().squaredNorm();
        } else if (view.col_stride == 1) {
          const auto* first = view.data + rows[i] * view.row_stride;
          norms[i] = Stored::Map(first, view.cols).template cast<double>().squaredNorm();
        } else {
          view.for_each(rows[i], [&](Index, double value) { norms[i] += value * value; });
        }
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
