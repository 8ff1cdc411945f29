#include "svmcore/kernels/dataset.hpp"

#include "svmcore/core/lazy.hpp"
#include "svmcore/kernels/callable_source.hpp"
#include "svmcore/kernels/cells.hpp"
#include "svmcore/kernels/duplicate_rows.hpp"
#include "svmcore/kernels/gram.hpp"
#include "svmcore/kernels/locality.hpp"
#include "svmcore/kernels/operator_choice.hpp"
#include "svmcore/kernels/row_cache.hpp"
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// The row cache's share of the ceiling, and the Newton systems' share of what is left. Cached
// rows save the most work, and the rest still holds several of the largest blocks.
constexpr double kRowCacheShare = 0.82, kNewtonShare = 0.4;

// The diagonal of a stored matrix this small is read from it.
constexpr Index kRowsOfTrivialGram = 256;
// Rows whose kernel matrix is tested for a negative eigenvalue.
constexpr Index kDefinitenessSample = 200;

}  // namespace

struct Dataset::Parts {
  struct Sources {
    std::unique_ptr<FramedPoints> points;  // null without a formula
    std::unique_ptr<Lattice> lattice;      // null unless it is exact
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
      stores_gram_(gram_pays(*this)),
      parts_(std::make_unique<Parts>()) {}

Dataset::~Dataset() = default;

const KernelSource& Dataset::source(ThreadPool& pool) {
  const auto make = [&] {
    auto made = std::make_unique<Parts::Sources>();
    IndexList by_class = index_range(stores_gram_ ? size() : 0);  // a pair's values lie together
    std::ranges::stable_sort(by_class, {}, [&](Index row) { return segment_of(row); });
    if (kernel.kind == KernelKind::callable) {
      made->source = stores_gram_ ? make_table_source(call_for_gram(kernel, by_class, pool))
                                  : make_callable_source(kernel);
    } else if (kernel.kind == KernelKind::precomputed) {
      made->source = make_table_source(table_of_matrix(X, true));
    } else {
      const Points& points =
          (made->points = std::make_unique<FramedPoints>(kernel, X, pool))->points;
      auto& lattice = made->lattice;
      if (Lattice::suits(points) && Lattice::looks_exact(points))
        lattice = std::make_unique<Lattice>(points, pool);
      if (lattice && !lattice->exact<float>()) lattice.reset();
      auto formula = std::make_unique<FormulaSource>(points, points, lattice.get(), lattice.get());
      made->source = stores_gram_ ? make_table_source(compute_gram(*formula, by_class, pool))
                                  : std::move(formula);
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

double Dataset::spare_bytes(ThreadPool& pool) {
  const double taken =
      stores_gram_ ? gram_bytes(size()) : source(pool).expensive() * row_cache_bytes;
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
    const bool by_rows = linear() && !(stores_gram_ && size() <= kRowsOfTrivialGram);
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
  const OperatorChoice choice = choose_plain_operator(*this);
  const KernelOperator plain(*this, choice, Precision::float64, 0, pool);
  return plain.at(rows, Reuse::once)->multiply(sources, weights, pool);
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
