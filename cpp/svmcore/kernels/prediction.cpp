#include "svmcore/kernels/prediction.hpp"

#include "svmcore/kernels/profile.hpp"
#include "svmcore/kernels/sweeps.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// For a query or two, preparing tiles costs more than it saves. Returns false if it cannot serve.
bool evaluate_directly(const Expansion& expansion, const Rows& queries, double* out) {
  const Kernel& kernel = expansion.kernel;
  const Geometry geometry = geometry_of(kernel);
  if (queries.rows() > 3 || kernel.kind >= KernelKind::bspline) return false;
  return expansion.basis.visit([&]<class View>(const View& basis) {
    if constexpr (View::kSparse) {
      return false;
    } else {
      if (basis.col_stride != 1) return false;
      const double scale = coordinate_scale(kernel);
      Vector x(basis.cols), values = Vector::Zero(round_up(basis.rows, kPanel<double>));
      for (Index q = 0; q < queries.rows(); ++q) {
        queries.copy_row(q, x.data());
        for (Index s = 0; s < basis.rows; ++s) {
          const auto z = row_vector(basis, s);
          values[s] = geometry == Geometry::manhattan ? scale * (x - z).cwiseAbs().sum()
                      : geometry == Geometry::dot     ? scale * scale * x.dot(z)
                                                      : scale * scale * (x - z).squaredNorm();
        }
        if (!(values.head(basis.rows).array().abs() < 1e150).all()) return false;
        apply_profile(kernel, values.data(), values.size());
        if (!(values.head(basis.rows).array().abs() < 1e150).all()) return false;
        for (Index s = 0; s < basis.rows; ++s) {
          expansion.coefficients.for_each(
              s, [&](Index o, double c) { out[o * queries.rows() + q] += c * values[s]; });
        }
      }
      return true;
    }
  });
}

// out[o · size + t] += Σₛ coefficient(s, o) · tile(s, t). `dense` holds the same coefficients, or
// none.
template <class T>
void add_tile(const Tile<T>& tile, const SparseRows<double>& coefficients, const RowMatrix& dense,
              Index size, double* out) {
  constexpr Index kWidth = kPanel<T>;
  const Index width = std::min(kWidth, size - tile.first_target);
  out += tile.first_target;
  if (dense.size() > 0 && width == kWidth) {
    for (Index o = 0; o < dense.cols(); ++o) {
      add_weighted_rows<T>([&](Index s) { return tile.row(s); },
                           [&](Index s) { return T(dense(tile.places[s], o)); }, tile.sources,
                           out + o * size);
    }
    return;
  }
  for (Index s = 0; s < tile.sources; ++s) {
    Eigen::Array<double, kWidth, 1> row;
    std::copy_n(tile.row(s), kWidth, row.data());
    coefficients.for_each(tile.places[s], [&](Index o, double c) {
      if (width == kWidth) {
        decltype(row)::Map(out + o * size) += c * row;
      } else {
        Eigen::ArrayXd::Map(out + o * size, width) += c * row.head(width);
      }
    });
  }
}

template <class T>
void add_tiles(const Expansion& expansion, const KernelSource& source, Index size, double* out,
               ThreadPool& pool) {
  const IndexList own = index_range(expansion.coefficients.rows);
  const Indices sources =
      expansion.kernel.kind == KernelKind::precomputed ? expansion.columns : own;
  const SparseRows<double>& table = expansion.coefficients;
  RowMatrix dense;
  if (6 * table.stored() > table.rows * table.cols && size >= kPanel<T>)
    dense.resize(table.rows, table.cols);
  for (Index s = 0; s < dense.rows(); ++s) Rows(table).copy_row(s, dense.row(s).data());
  source.targets<T>(index_range(size), Reuse::once, pool)
      ->sweep(sources, pool, [&](const Tile<T>& tile) { add_tile(tile, table, dense, size, out); });
}

// The most that float32 tiles can change any output of each query by.
Vector float_errors(const Expansion& expansion, const KernelSource& source, Index size) {
  Vector masses = Vector::Zero(expansion.coefficients.cols);
  for (Index s = 0; s < expansion.coefficients.rows; ++s) {
    expansion.coefficients.for_each(s, [&, magnitude = source.magnitude(s)](Index o, double c) {
      masses[o] += std::abs(c) * magnitude;
    });
  }
  return masses.maxCoeff() *
         Vector::NullaryExpr(size, [&](Index q) { return source.float_rounding(q); });
}

}  // namespace

Vector evaluate(const Expansion& expansion, const Rows& queries, double allowed_error, double* out,
                ThreadPool& pool) {
  const Index size = queries.rows(), outputs = expansion.coefficients.cols;
  std::fill_n(out, size * outputs, 0.0);
  if (size * outputs == 0 || expansion.coefficients.rows == 0) return {};
  if (evaluate_directly(expansion, queries, out)) return {};
  std::fill_n(out, std::min<Index>(size, 3) * outputs, 0.0);
  const auto source = make_source(expansion.kernel, expansion.basis, &queries, pool);
  if (allowed_error > 0 && source->has_float_tiles()) {
    const Vector errors = float_errors(expansion, *source, size);
    if (10 * (errors.array() < allowed_error).count() > 9 * size) {
      add_tiles<float>(expansion, *source, size, out, pool);
      return errors;
    }
  }
  add_tiles<double>(expansion, *source, size, out, pool);
  return {};
}

void fill_kernel_matrix(const Kernel& kernel, const Rows& X, const Rows& Z, double* out,
                        ThreadPool& pool) {
  if (X.rows() == 0 || Z.rows() == 0) return;
  const auto source = make_source(kernel, X, &Z, pool);
  fill_rows(*source->targets<double>(index_range(Z.rows()), Reuse::once, pool), Z.rows(),
            index_range(X.rows()), pool,
            [&, width = Z.rows()](Index i) { return out + i * width; });
}

}  // namespace svmcore
