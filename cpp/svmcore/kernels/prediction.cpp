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

// The coefficients of one tile's sources, by output. Sources of one class share their outputs, so
// each output's sum stays in registers.
template <class T>
class TileCoefficients {
 public:
  // out[o · size + t] += Σₛ coefficient(s, o) · tile(s, t)
  void add(const Tile<T>& tile, const SparseRows<double>& table, Index size, double* out) {
    if (!ready_) {
      std::lock_guard lock(mutex_);
      if (!ready_) read(tile, table), ready_ = true;
    }
    const Term* terms = terms_.data();
    for (const auto [output, count] : sums_) {
      add_weighted_rows<T>([&](Index k) { return tile.row(terms[k].source); },
                           [&](Index k) { return terms[k].coefficient; }, count,
                           out + output * size + tile.first_target, size - tile.first_target);
      terms += count;
    }
  }

 private:
  // Merges the sources' rows, whose outputs ascend.
  void read(const Tile<T>& tile, const SparseRows<double>& table) {
    std::int64_t next[kTileSources], end[kTileSources], left = 0;
    for (Index s = 0; s < tile.sources; ++s) {
      next[s] = table.offsets[tile.places[s]], end[s] = table.offsets[tile.places[s] + 1];
      left += end[s] - next[s];
    }
    terms_.resize(left), sums_.reserve(std::min(left, table.cols));
    const auto head = [&](Index s) {
      return next[s] < end[s] ? table.columns[next[s]] : INT32_MAX;
    };
    std::int32_t heads[kTileSources];
    for (Index s = 0; s < kTileSources; ++s) heads[s] = s < tile.sources ? head(s) : INT32_MAX;
    for (Term* term = terms_.data(); left > 0; left -= sums_.back().count) {
      const std::int32_t output = std::ranges::min(heads);
      const Term* first = term;
      for (std::int32_t s = 0; s < tile.sources; ++s) {
        if (heads[s] != output) continue;
        *term++ = {s, T(table.values[next[s]++])};
        heads[s] = head(s);
      }
      sums_.push_back({output, std::int32_t(term - first)});
    }
  }

  struct Term {
    std::int32_t source;
    T coefficient;
  };
  struct Sum {
    std::int32_t output, count;
  };
  std::mutex mutex_;
  std::atomic<bool> ready_ = false;
  std::vector<Term> terms_;
  std::vector<Sum> sums_;
};

template <class T>
void add_tiles(const Expansion& expansion, const KernelSource& source, Index size, double* out,
               ThreadPool& pool) {
  const SparseRows<double>& table = expansion.coefficients;
  const IndexList own = index_range(table.rows);
  const Indices sources =
      expansion.kernel.kind == KernelKind::precomputed ? expansion.columns : own;
  std::vector<TileCoefficients<T>> groups(ceil_div(table.rows, kTileSources));
  source.targets<T>(index_range(size), Reuse::once, pool)
      ->sweep(sources, pool,
              [&](const Tile<T>& tile) { groups[tile.group].add(tile, table, size, out); });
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
