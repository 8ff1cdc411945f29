#include "svmcore/kernels/few_queries.hpp"

#include "svmcore/kernels/tile.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// Packing costs as much as this many queries, or as this many if they are wide.
constexpr Index kFewQueries = 3, kFewWideQueries = 12, kWideQueryFeatures = 256;
// A sparse row's distance is the query's own norm plus corrections, which cancel past this norm.
constexpr double kLargestSparseQueryNorm = 100;
// Queries are made dense, and clearing this many columns costs as much as a tile's sparse entry.
constexpr Index kColumnsPerEntry = 16;
constexpr Index kDirectEntriesPerTask = 200'000;

bool suits_direct_geometry(const KernelDefinition& definition, const Rows& basis, Index queries) {
  const Geometry geometry = definition.geometry;
  const bool distance = geometry == Geometry::squared_distance || geometry == Geometry::manhattan;
  const bool wide = basis.cols() >= kWideQueryFeatures && !(basis.sparse() && distance);
  return queries <= (wide ? kFewWideQueries : kFewQueries) && !definition.unit_rows &&
         (distance || geometry == Geometry::dot) && basis.stored() > 0 &&
         basis.cols() * queries <= kColumnsPerEntry * basis.stored();
}

// `own` is the geometry between x and the origin.
template <class S>
double sparse_geometry(Geometry geometry, const SparseRows<S>& basis, Index row, const double* x,
                       double own) {
  if (geometry == Geometry::dot) return row_dot(basis, row, x);
  if (geometry == Geometry::manhattan) {
    basis.for_each(row, [&](Index k, double z) { own += std::abs(z - x[k]) - std::abs(x[k]); });
  } else {
    basis.for_each(row, [&](Index k, double z) { own += z * (z - 2 * x[k]); });
  }
  return std::max(own, 0.0);
}

double dense_geometry(Geometry geometry, const double* row, const double* query, Index n) {
  const auto z = Vector::Map(row, n), x = Vector::Map(query, n);
  if (geometry == Geometry::dot) return x.dot(z);
  return geometry == Geometry::manhattan ? (x - z).lpNorm<1>() : (x - z).squaredNorm();
}

// The row itself if it is contiguous float64, and otherwise a copy in `spare`.
template <class S>
const double* as_doubles(const DenseRows<S>& basis, Index row, double* spare) {
  const S* values = basis.data + row * basis.row_stride;
  if constexpr (std::is_same_v<S, double>) {
    if (basis.col_stride == 1) return values;
  }
  basis.for_each(row, [=](Index k, double value) { spare[k] = value; });
  return spare;
}

}  // namespace

Matrix direct_geometry(const KernelDefinition& definition, const Rows& basis, const Rows& queries,
                       ThreadPool& pool) {
  const Index size = queries.rows(), n = basis.cols();
  if (!suits_direct_geometry(definition, basis, size)) return {};
  const Geometry geometry = definition.geometry;
  const bool manhattan = geometry == Geometry::manhattan;
  const double factor = manhattan ? definition.scale : definition.scale * definition.scale;
  Vector own = Vector::Zero(size);
  if (basis.sparse() && geometry != Geometry::dot) {
    queries.visit([&](const auto& view) {
      for (Index q = 0; q < size; ++q) {
        view.for_each(q, [&](Index, double x) { own[q] += manhattan ? std::abs(x) : x * x; });
      }
    });
    if (!(factor * own.maxCoeff() < kLargestSparseQueryNorm)) return {};
  }
  Matrix X(n, size), values = Matrix::Zero(round_up(basis.rows(), kPanel<double>), size);
  for (Index q = 0; q < size; ++q) queries.copy_row(q, X.col(q).data());
  const Index rows = 1 + kDirectEntriesPerTask * basis.rows() / (size * basis.stored());
  pool.for_blocks(basis.rows(), rows, [&](Index begin, Index end) {
    basis.visit([&]<class View>(const View& view) {
      Vector spare(View::kSparse ? 0 : n);
      for (Index s = begin; s < end; ++s) {
        if constexpr (View::kSparse) {
          for (Index q = 0; q < size; ++q) {
            values(s, q) = factor * sparse_geometry(geometry, view, s, X.col(q).data(), own[q]);
          }
        } else {
          const double* z = as_doubles(view, s, spare.data());
          for (Index q = 0; q < size; ++q) {
            values(s, q) = factor * dense_geometry(geometry, z, X.col(q).data(), n);
          }
        }
      }
    });
  });
  return values;
}

}  // namespace svmcore
