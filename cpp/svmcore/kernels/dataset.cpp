#include "svmcore/kernels/dataset.hpp"

#include "svmcore/core/lazy.hpp"
#include "svmcore/kernels/callable_source.hpp"
#include "svmcore/kernels/cells.hpp"
#include "svmcore/kernels/duplicate_rows.hpp"
#include "svmcore/kernels/gram.hpp"
#include "svmcore/kernels/locality.hpp"
#include "svmcore/kernels/row_cache.hpp"
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/linalg/work.hpp"

namespace svmcore {
namespace {

// The row cache's share of the ceiling, and the Newton systems' share of what is left. Cached
// rows save the most work, and the rest still holds several of the largest blocks.
constexpr double kRowCacheShare = 0.82, kNewtonShare = 0.4;
// A Gram matrix of this many rows stays in the processor's cache, and takes microseconds.
constexpr Index kSmallGramRows = 256;
// Machines of this many rows spend more on packing their tiles than on reading a stored matrix.
constexpr double kTinyMachineRows = 48;
// Even a cheap value is worth caching, above this work, if many machines read it.
constexpr double kLeastReusedCost = 20;
// Rows whose kernel matrix is tested for a negative eigenvalue.
constexpr Index kDefinitenessSample = 200;

}  // namespace

struct Dataset::Parts {
  struct Sources {
    std::unique_ptr<FramedPoints> points;  // null without a formula
    std::unique_ptr<KernelSource> source;
  };

  Lazy<Sources> sources;
  Lazy<Vector> diagonal;
  Lazy<IndexList> first_copies;
  Lazy<Locality> locality;
  Lazy<std::vector<RowRounding>> rounding;
  Lazy<RowCache> row_cache;
  Lazy<Allowance> working_set_memory, newton_memory;
};

Dataset::Dataset(Rows X, Kernel kernel, IndexList classes, double cache_bytes, bool much_reused)
    : X(X),
      kernel(std::move(kernel)),
      classes(std::move(classes)),
      much_reused(much_reused),
      row_cache_bytes(kRowCacheShare * cache_bytes),
      cache_bytes_(cache_bytes),
      stores_gram_(gram_pays()),
      parts_(std::make_unique<Parts>()) {}

Dataset::~Dataset() = default;

// A machine with no more rows than features has most of them as support vectors.
bool Dataset::gram_pays() const {
  if (!kernel.has_formula() || size() == 0 || std::ssize(classes) != size() ||
      gram_bytes(size()) > std::min(row_cache_bytes, 0.5 * machine_memory_bytes())) {
    return false;
  }
  // A linear machine with few features is better off with its weights, whose sums cancel less.
  if (size() <= kSmallGramRows && !linear()) return true;
  Eigen::ArrayXd counts = Eigen::ArrayXd::Zero(std::ranges::max(classes) + 1);
  for (Index row = 0; row < size(); ++row) ++counts[segment_of(row)];
  // Sparse rows can be so short that descent solves every machine before a matrix is even written.
  const double machines_per_row = std::max(1.0, double(counts.size() - 1));
  if (linear() && X.sparse() &&
      machines_per_row * kDescentPasses * pass_work(X, size()) <
          kStoredValueWork * double(size()) * double(size())) {
    return false;
  }
  // Σn²/N is the size of a typical row's class, so twice that is a typical pair's.
  const double pair_rows = std::min(double(size()), 2 * counts.square().sum() / double(size()));
  const double features = double(std::min(X.cols(), X.stored()));
  return pair_rows <= std::max(counts.size() > 2 ? kTinyMachineRows : 0, features);
}

const KernelSource& Dataset::source(ThreadPool& pool) {
  const auto make = [&] {
    auto made = std::make_unique<Parts::Sources>();
    if (kernel.kind == KernelKind::callable) {
      made->source = make_callable_source(kernel);
    } else if (kernel.kind == KernelKind::precomputed) {
      made->source = make_table_source(table_of_matrix(X, true));
    } else {
      made->points = std::make_unique<FramedPoints>(kernel, X, pool);
      auto formula = std::make_unique<FormulaSource>(made->points->points, made->points->points);
      if (stores_gram_) {
        IndexList by_class = index_range(size());  // so that a pair's values lie together
        std::ranges::stable_sort(by_class, {}, [&](Index row) { return segment_of(row); });
        made->source = make_table_source(compute_gram(*formula, by_class, pool));
      } else {
        made->source = std::move(formula);
      }
    }
    return made;
  };
  return *parts_->sources.get(pool, make).source;
}

const Locality& Dataset::locality(ThreadPool& pool) {
  const KernelSource& values = source(pool);
  return parts_->locality.get(pool, [&] {
    return std::make_unique<Locality>(values.expensive() ? nullptr : values.source_points(), pool);
  });
}

const IndexList& Dataset::first_copies(ThreadPool& pool) {
  const Points* points = source(pool).source_points();
  return parts_->first_copies.get(pool, [&] {
    if (!kernel.has_formula()) return std::make_unique<IndexList>(index_range(size()));
    return std::make_unique<IndexList>(
        find_first_copies(points ? points->rows() : X, much_reused ? Indices() : classes, pool));
  });
}

const std::vector<RowRounding>& Dataset::rounding(ThreadPool& pool) {
  const KernelSource& values = source(pool);
  const bool by_cells = locality(pool).skips();
  return parts_->rounding.get(pool, [&] {
    auto rows = std::make_unique<std::vector<RowRounding>>(size());
    pool.for_blocks(size(), 16384, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        const auto [typical, worst] =
            by_cells ? cell_rounding(*values.source_points(), i) : values.float_rounding(i);
        (*rows)[i] = {typical, worst, values.magnitude(i)};
      }
    });
    return rows;
  });
}

RowCache& Dataset::row_cache(ThreadPool& pool) {
  return parts_->row_cache.get(pool, [&] { return std::make_unique<RowCache>(*this, pool); });
}

bool Dataset::may_cache_rows(ThreadPool& pool) {
  const KernelSource& values = source(pool);
  return values.expensive() ||
         (much_reused && values.has_float_tiles() && values.cost() > kLeastReusedCost && !linear());
}

double Dataset::spare_bytes(ThreadPool& pool) {
  const double taken = stores_gram_ ? gram_bytes(size()) : may_cache_rows(pool) * row_cache_bytes;
  return std::min(cache_bytes_ - taken, 0.25 * machine_memory_bytes());
}

Allowance& Dataset::working_set_memory(ThreadPool& pool) {
  return parts_->working_set_memory.get(
      pool, [&] { return std::make_unique<Allowance>((1 - kNewtonShare) * spare_bytes(pool)); });
}

Allowance& Dataset::newton_memory(ThreadPool& pool) {
  return parts_->newton_memory.get(
      pool, [&] { return std::make_unique<Allowance>(kNewtonShare * spare_bytes(pool)); });
}

Vector Dataset::diagonal(Indices rows, ThreadPool& pool) {
  return parts_->diagonal.get(pool, [&] {
    const IndexList all = index_range(size());
    // A large Gram matrix may never be needed, and costs far more than one pass.
    const bool by_rows = linear() && !(stores_gram_ && size() <= kSmallGramRows);
    return std::make_unique<Vector>(by_rows ? squared_norms(X, all, pool)
                                            : source(pool).diagonal(all, pool));
  })(rows);
}

Matrix Dataset::block(Indices rows, Indices columns, ThreadPool& pool) {
  Matrix values(rows.size(), columns.size());
  source(pool).targets<double>(rows, Reuse::once, pool)->fill_rows(columns, pool, [&](Index j) {
    return values.col(j).data();
  });
  return values;
}

Vector Dataset::product(Indices rows, Indices columns, const Vector& coefficients,
                        ThreadPool& pool) {
  IndexList sources;
  sources.reserve(columns.size());
  Vector weights(coefficients.size());
  for (Index j = 0; j < coefficients.size(); ++j) {
    if (coefficients[j] == 0) continue;
    weights[std::ssize(sources)] = coefficients[j];
    sources.push_back(columns[j]);
  }
  weights.conservativeResize(std::ssize(sources));
  if (linear() && !stores_gram_) {
    return row_dots(X, rows, combine_rows(X, sources, as_span(weights), pool), pool);
  }
  return source(pool).targets<double>(rows, Reuse::once, pool)->multiply(sources, weights, pool);
}

bool Dataset::looks_indefinite(Indices rows, ThreadPool& pool) {
  if (kernel.surely_semidefinite()) return false;
  const Index size = std::ssize(rows), count = std::min(size, kDefinitenessSample);
  IndexList some;
  for (Index k = 0; k < count; ++k) some.push_back(rows[k * size / count]);
  Matrix sample = block(some, some, pool);
  sample.diagonal().array() += 2e-7 * sample.norm() + 1e-300;  // forgives a float32 matrix
  return !factor_cholesky(sample, pool);
}

}  // namespace svmcore
