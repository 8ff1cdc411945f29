#include "svmcore/kernels/dataset.hpp"

#include <bit>
#include <utility>

#include "svmcore/kernels/sweeps.hpp"
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

std::uint64_t scramble(std::uint64_t x) {
  x = (x ^ (x >> 32)) * 0x9E3779B97F4A7C15;
  return x ^ (x >> 29);
}

template <class View>
bool rows_equal(const View& view, Index a, Index b) {
  if constexpr (View::kSparse) {
    const auto same = [&](const auto* array) {
      return std::equal(array + view.offsets[a], array + view.offsets[a + 1],
                        array + view.offsets[b], array + view.offsets[b + 1]);
    };
    return same(view.columns) && same(view.values);
  } else {
    for (Index k = 0; k < view.cols; ++k) {
      if (view.at(a, k) != view.at(b, k)) return false;
    }
    return true;
  }
}

template <class View>
IndexList find_twins(const View& view, const Dataset& data, ThreadPool& pool) {
  std::vector<std::uint64_t> hashes(view.rows);
  pool.for_blocks(view.rows, 2048, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      std::uint64_t hash = data.segment_of(i);
      view.for_each(i, [&](Index k, double value) {
        hash +=
            scramble(std::bit_cast<std::uint64_t>(value) + std::uint64_t(k) * 0x632BE59BD9B4E019);
      });
      hashes[i] = scramble(hash);
    }
  });
  const std::size_t mask = std::bit_ceil(2 * hashes.size()) - 1;
  std::vector<std::int32_t> table(mask + 1, -1);
  IndexList twins(view.rows);
  for (Index i = 0; i < view.rows; ++i) {
    std::size_t slot = hashes[i] & mask;
    while (table[slot] >= 0 && hashes[table[slot]] != hashes[i]) slot = (slot + 1) & mask;
    if (table[slot] < 0) table[slot] = std::int32_t(i);
    twins[i] = table[slot];
  }
  pool.for_blocks(view.rows, 4096, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      const Index j = twins[i];
      if (j != i && (data.segment_of(i) != data.segment_of(j) || !rows_equal(view, i, j)))
        twins[i] = i;
    }
  });
  return twins;
}

}  // namespace

Dataset::Dataset(Rows X, Kernel kernel, IndexList classes, double cache_bytes, bool much_reused)
    : X(X),
      kernel(std::move(kernel)),
      classes(std::move(classes)),
      much_reused(much_reused),
      row_cache_bytes(0.82 * cache_bytes),
      working_sets(0.1 * cache_bytes),
      newton_blocks(0.08 * cache_bytes) {}

const KernelSource& Dataset::source(ThreadPool& pool) {
  return *shared.get<std::unique_ptr<KernelSource>>(
      "source", pool, [&] { return make_source(kernel, X, nullptr, pool); });
}

const IndexList& Dataset::twins(ThreadPool& pool) {
  const Rows* rows = source(pool).compact_rows();
  return shared.get<IndexList>("twins", pool, [&] {
    if (!rows) return index_range(size());
    return rows->visit([&](const auto& view) { return find_twins(view, *this, pool); });
  });
}

Vector Dataset::diagonal(Indices rows, ThreadPool& pool) {
  return shared.get<Vector>("diagonal", pool, [&] {
    if (linear()) return squared_norms(X, index_range(size()), pool);
    return source(pool).diagonal(index_range(size()), pool);
  })(rows);
}

Matrix Dataset::block(Indices rows, Indices columns, ThreadPool& pool) {
  Matrix values(rows.size(), columns.size());
  fill_rows(*source(pool).targets<double>(rows, Reuse::once, pool), values.rows(), columns, pool,
            [&](Index column) { return values.col(column).data(); });
  return values;
}

Vector Dataset::product(Indices rows, Indices columns, const Vector& coefficients,
                        ThreadPool& pool) {
  IndexList sources;
  std::vector<double> weights;
  sources.reserve(columns.size()), weights.reserve(columns.size());
  for (Index j = 0; j < coefficients.size(); ++j) {
    if (coefficients[j] == 0) continue;
    sources.push_back(columns[j]);
    weights.push_back(coefficients[j]);
  }
  if (linear()) return row_dots(X, rows, combine_rows(X, sources, weights, pool), pool);
  return multiply(*source(pool).targets<double>(rows, Reuse::once, pool), std::ssize(rows), sources,
                  weights, pool);
}

bool Dataset::looks_indefinite(Indices rows, ThreadPool& pool) {
  if (kernel.surely_semidefinite()) return false;
  const Index size = std::ssize(rows), count = std::min<Index>(size, 200);
  IndexList some;
  for (Index k = 0; k < count; ++k) some.push_back(rows[k * size / count]);
  Matrix sample = block(some, some, pool);
  sample.diagonal().array() += 2e-7 * sample.norm() + 1e-300;  // forgives a float32 matrix
  return !factor_cholesky(sample, pool);
}

}  // namespace svmcore
