#include "svmcore/linalg/features.hpp"

#include <array>

#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// Up to this width each thread sums a matrix of its own; past it they share the columns.
constexpr Index kPrivateGramWidth = 320;
// Rows that are packed together, to stay in the second cache, and those that are worth a task.
constexpr Index kPackedRows = 384, kPackedRowsPerTask = 96;
// Sparse outer products beat the dense product if fewer than one entry in so many is stored.
constexpr Index kSparseEnough = 5;
// A partial sum must have this many rows for each feature, and all together take at most 32 MB.
constexpr Index kRowsPerPartialFeature = 8, kPartialEntries = 4'000'000, kMostPartialGrams = 16;

// Column k of `out` is row chosen[k] of G, times √|weight|.
void pack_scaled(const Features& G, Indices chosen, const Vector& weights, Eigen::Ref<Matrix> out) {
  G.X.visit([&](const auto& view) {
    if (view.kSparse) out.setZero();
    for (Index k = 0; k < std::ssize(chosen); ++k) {
      const double scale = std::sqrt(std::abs(weights[chosen[k]]));
      double* column = out.col(k).data();
      view.for_each(G.rows[chosen[k]], [=](Index j, double value) { column[j] = scale * value; });
      column[view.cols] = scale * G.constant;
    }
  });
  if (G.whitening)
    G.whitening->triangularView<Eigen::Lower>().solveInPlace(out.topRows(G.X.cols()));
}

template <class View>
void add_outer_products(const Features& G, const View& view, Indices chosen, const Vector& weights,
                        Matrix& gram) {
  if constexpr (View::kSparse) {
    for (const Index i : chosen) {
      const auto begin = view.offsets[G.rows[i]], end = view.offsets[G.rows[i] + 1];
      for (auto p = begin; p < end; ++p) {
        const double scaled = weights[i] * view.values[p];
        double* column = gram.col(view.columns[p]).data();
        for (auto q = p; q < end; ++q) column[view.columns[q]] += scaled * view.values[q];
        column[view.cols] += scaled * G.constant;
      }
      gram(view.cols, view.cols) += weights[i] * G.constant * G.constant;
    }
  }
}

// All the chosen weights have this sign.
void add_signed_gram(const Features& G, Indices chosen, const Vector& weights, double sign,
                     Matrix& gram, ThreadPool& pool) {
  const Index count = std::ssize(chosen), n = G.width();
  const bool sparse = G.X.sparse() && kSparseEnough * G.X.stored() < G.X.rows() * G.X.cols();
  if (sparse || n <= kPrivateGramWidth) {
    const Index parts = std::bit_floor(std::size_t(
        std::clamp<Index>(std::min(count / (kRowsPerPartialFeature * n), kPartialEntries / (n * n)),
                          1, kMostPartialGrams)));
    gram += sum_blocks<Matrix>(count, kPackedRows, parts, Matrix::Zero(n, n), pool,
                               [&](Index begin, Index end, Matrix& total) {
                                 const Indices some = chosen.subspan(begin, end - begin);
                                 if (sparse) {
                                   return G.X.visit([&](const auto& view) {
                                     add_outer_products(G, view, some, weights, total);
                                   });
                                 }
                                 Matrix packed(n, end - begin);
                                 pack_scaled(G, some, weights, packed);
                                 total.selfadjointView<Eigen::Lower>().rankUpdate(packed, sign);
                               });
    return;
  }
  Matrix packed(n, std::min(count, kPackedRows));
  for (Index first = 0; first < count; first += kPackedRows) {
    const Index size = std::min(kPackedRows, count - first);
    pool.for_blocks(size, kPackedRowsPerTask, [&](Index begin, Index end) {
      pack_scaled(G, chosen.subspan(first + begin, end - begin), weights,
                  packed.middleCols(begin, end - begin));
    });
    add_rank_update(gram, packed.leftCols(size), sign, pool);
  }
}

}  // namespace

void Features::whiten(double* sum) const {
  if (whitening) whitening->triangularView<Eigen::Lower>().solveInPlace(Vector::Map(sum, X.cols()));
}

Vector Features::plain_weights(Vector z) const {
  if (whitening)
    whitening->triangularView<Eigen::Lower>().transpose().solveInPlace(z.head(X.cols()));
  return z;
}

Vector Features::times(const Vector& z, ThreadPool& pool) const {
  Vector values(size()), w = plain_weights(z);
  multiply(X, rows, constant, std::array{Product{w.data(), values.data()}}, pool);
  return values;
}

Vector Features::transpose_times(const Vector& v, ThreadPool& pool) const {
  Vector z(width());
  multiply_transposed(X, rows, constant, std::array{Product{v.data(), z.data()}}, pool);
  return whiten(z.data()), z;
}

Vector Features::gram_times(const Vector& weights, const Vector& z, ThreadPool& pool) const {
  const Vector w = plain_weights(z);
  const Index n = X.cols();
  const auto add = [&]<int Count>(const auto& view, Index i, Vector& sum) {
    double values[Count];
    for (Index r = i + Count; r < std::min(size(), i + 2 * Count); ++r) request_row(view, rows[r]);
    row_dots<Count>(view, &rows[i], w.data(), constant * w[n], values);
    for (int r = 0; r < Count; ++r) sum[n] += constant * (values[r] *= weights[i + r]);
    add_rows<Count>(view, &rows[i], values, sum.data());
  };
  Vector sum =
      sum_blocks<Vector>(size(), round_up(rows_per_task(X), kRowGroup), affordable_parts(X, size()),
                         Vector::Zero(width()), pool, [&](Index i, Index end, Vector& part) {
                           X.visit([&](const auto& view) {
                             for (; i + kRowGroup <= end; i += kRowGroup)
                               add.template operator()<kRowGroup>(view, i, part);
                             for (; i < end; ++i) add.template operator()<1>(view, i, part);
                           });
                         });
  return whiten(sum.data()), sum;
}

void Features::add_gram(const Vector& weights, Matrix& gram, ThreadPool& pool) const {
  for (const double sign : {1.0, -1.0}) {
    IndexList chosen;
    chosen.reserve((sign * weights.array() > 0).count());
    for (Index i = 0; i < size(); ++i) {
      if (sign * weights[i] > 0) chosen.push_back(i);
    }
    if (!chosen.empty()) add_signed_gram(*this, chosen, weights, sign, gram, pool);
  }
}

}  // namespace svmcore
