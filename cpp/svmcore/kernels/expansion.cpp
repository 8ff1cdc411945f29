#include "svmcore/kernels/expansion.hpp"

#include "svmcore/kernels/callable_source.hpp"
#include "svmcore/kernels/few_queries.hpp"
#include "svmcore/kernels/formula_source.hpp"
#include "svmcore/kernels/locality.hpp"
#include "svmcore/kernels/ordered_cells.hpp"
#include "svmcore/kernels/table.hpp"

namespace svmcore {
namespace {

// Cells pay from this many queries on, unless a basis row has more coefficients than this.
constexpr Index kLeastCellQueries = 512;
constexpr double kMostCellCoefficients = 6;
// What cells leave out, in all: this share of the allowed error, or else of the largest term.
constexpr double kSkippedErrorShare = 0.01, kInvisibleShare = 0x1p-52;
// Float32 pays only if this share of the queries will need no second look.
constexpr double kLeastSettledShare = 0.9;
// Rounding the queries to integers pays from this many basis rows on.
constexpr Index kLeastLatticeBasis = 200;
constexpr double kLargestValue = 1e150;

}  // namespace

struct Expansion::Prepared {
  Prepared(const Expansion& expansion, ThreadPool& pool)
      : framed(expansion.kernel, expansion.basis, pool) {
    const FormulaSource source(framed.points, framed.points);
    const SparseRows<double>& table = expansion.coefficients;
    masses.setZero(table.cols);
    for (Index s = 0; s < table.rows; ++s) {
      table.for_each(s, [&, magnitude = source.magnitude(s)](Index output, double c) {
        masses[output] += std::abs(c) * magnitude;
        largest_coefficient = std::max(largest_coefficient, std::abs(c));
      });
    }
    typical_mass = std::sqrt(masses.mean() * masses.maxCoeff());
    on_lattice = Lattice::suits(framed.points) && Lattice::looks_exact(framed.points);
  }

  const Locality& locality(ThreadPool& pool) const {
    return lazy_locality.get(pool,
                             [&] { return std::make_unique<Locality>(&framed.points, pool); });
  }

  const Lattice& lattice(ThreadPool& pool) const {
    return lazy_lattice.get(pool, [&] { return std::make_unique<Lattice>(framed.points, pool); });
  }

  FramedPoints framed;
  Vector masses;            // by output: Σ |coefficient| · magnitude, over the basis
  double typical_mass = 0;  // leaning to the heavy outputs, which decide most queries
  bool on_lattice = false;
  double largest_coefficient = 0;
  Lazy<Locality> lazy_locality;
  Lazy<Lattice> lazy_lattice;
};

Expansion::Expansion(Kernel kernel, Rows basis, IndexList columns, SparseRows<double> coefficients)
    : kernel(std::move(kernel)),
      basis(basis),
      columns(std::move(columns)),
      coefficients(coefficients),
      terms_(coefficients) {}

Expansion::~Expansion() = default;

ErrorBounds Expansion::evaluate(const Rows& queries, Accuracy accuracy, double* out,
                                ThreadPool& pool) const {
  const Index size = queries.rows();
  pool.for_blocks(size * coefficients.cols, 1 << 18,
                  [&](Index begin, Index end) { std::fill(out + begin, out + end, 0.0); });
  if (size * coefficients.cols == 0 || coefficients.rows == 0) return {};
  if (!kernel.has_formula()) {
    const auto source = kernel.kind == KernelKind::callable
                            ? make_callable_source(kernel)
                            : make_table_source(table_of_matrix(queries, false));
    evaluate_by_tiles<double>(*source, size, out, pool);
    return {};
  }
  if (evaluate_directly(queries, out, pool)) return {};

  const Prepared& prepared =
      prepared_.get(pool, [&] { return std::make_unique<Prepared>(*this, pool); });
  const Points points(queries, prepared.framed.frame, pool);
  const FormulaSource source(prepared.framed.points, points);
  if (!accuracy.every_term && size >= kLeastCellQueries && !source.expensive() &&
      double(coefficients.stored()) <= kMostCellCoefficients * double(coefficients.rows) &&
      source.has_float_tiles() && prepared.locality(pool).skips()) {
    return evaluate_by_cells(prepared, points, accuracy, out, pool);
  }
  const bool may_estimate = accuracy.allowed_error > 0 && source.has_float_tiles();
  const auto estimate = [&](const FormulaSource& quick) -> ErrorBounds {
    const Vector errors =
        Vector::NullaryExpr(size, [&](Index q) { return quick.float_rounding(q).worst; });
    const auto settled = prepared.typical_mass * errors.array() < accuracy.allowed_error;
    if (double(settled.count()) <= kLeastSettledShare * double(size)) return {};
    evaluate_by_tiles<float>(quick, size, out, pool);
    return {errors, prepared.masses};
  };
  const bool may_round = may_estimate && kernel.kind == KernelKind::rbf;
  if (Lattice::suits(points) && coefficients.rows >= kLeastLatticeBasis &&
      (may_round || (prepared.on_lattice && Lattice::looks_exact(points)))) {
    const Lattice rounded(points, pool);
    const FormulaSource whole(prepared.framed.points, points, &prepared.lattice(pool), &rounded);
    if (whole.in_integers(Precision::float64)) {
      evaluate_by_tiles<double>(whole, size, out, pool);
      return {};
    }
    if (ErrorBounds bounds = may_round ? estimate(whole) : ErrorBounds(); bounds.by_query.size())
      return bounds;
  }
  const ErrorBounds bounds = may_estimate ? estimate(source) : ErrorBounds();
  if (bounds.by_query.size() == 0) evaluate_by_tiles<double>(source, size, out, pool);
  return bounds;
}

// Returns false, having written nothing, if it cannot serve.
bool Expansion::evaluate_directly(const Rows& queries, double* out, ThreadPool& pool) const {
  const KernelDefinition definition = kernel.definition();
  const Index size = queries.rows();
  Matrix values = direct_geometry(definition, basis, queries, pool);
  if (values.size() == 0) return false;
  const auto in_range = [&] { return (values.array().abs() < kLargestValue).all(); };
  if (!in_range()) return false;
  if (definition.profile.of_doubles)
    definition.profile.of_doubles(kernel, values.data(), values.size());
  if (!in_range()) return false;
  for (Index q = 0; q < size; ++q) {
    for (Index s = 0; s < coefficients.rows; ++s) {
      coefficients.for_each(s, [=, value = values(s, q)](Index output, double c) {
        out[output * size + q] += c * value;
      });
    }
  }
  return true;
}

ErrorBounds Expansion::evaluate_by_cells(const Prepared& prepared, const Points& queries,
                                         Accuracy accuracy, double* out, ThreadPool& pool) const {
  const double skipped = std::max(kSkippedErrorShare * accuracy.allowed_error,
                                  kInvisibleShare * prepared.largest_coefficient);
  const Locality& locality = prepared.locality(pool);
  const OrderedCells<double> cells(queries, index_range(queries.size()),
                                   order_in_space(queries, pool), prepared.framed.points,
                                   locality.ranks, skipped / double(coefficients.rows), pool);
  if (coefficients.cols == 1 && coefficients.stored() == coefficients.rows) {
    const auto weights = Vector::Map(coefficients.values, coefficients.rows);
    Vector::Map(out, queries.size()) =
        cells.multiply(locality.order, weights(Indices(locality.order)), pool);
  } else {
    cells.add_products(index_range(coefficients.rows), terms_, out, pool);
  }
  if (!(accuracy.allowed_error > 0)) return {};
  return {Vector::Constant(queries.size(), skipped), Vector::Ones(coefficients.cols)};
}

template <class T>
void Expansion::evaluate_by_tiles(const KernelSource& source, Index size, double* out,
                                  ThreadPool& pool) const {
  const IndexList own = index_range(coefficients.rows);
  const Indices sources = kernel.kind == KernelKind::precomputed ? columns : own;
  const auto targets = source.targets<T>(index_range(size), Reuse::once, pool);
  if (coefficients.cols == 1 && coefficients.stored() == coefficients.rows) {
    Vector::Map(out, size) =
        targets->multiply(sources, Vector::Map(coefficients.values, coefficients.rows), pool);
    return;
  }
  targets->add_products(sources, terms_, out, pool);
}

void fill_kernel_matrix(const Kernel& kernel, const Rows& X, const Rows& Z, double* out,
                        ThreadPool& pool) {
  if (X.rows() == 0 || Z.rows() == 0) return;
  const FramedPoints sources(kernel, X, pool);
  const Points targets(Z, sources.frame, pool);
  FormulaSource(sources.points, targets)
      .targets<double>(index_range(Z.rows()), Reuse::once, pool)
      ->fill_rows(index_range(X.rows()), pool, [&](Index i) { return out + i * Z.rows(); });
}

Vector kernel_diagonal(const Kernel& kernel, const Rows& X, ThreadPool& pool) {
  const FramedPoints framed(kernel, X, pool);
  return FormulaSource(framed.points, framed.points).diagonal(index_range(X.rows()), pool);
}

}  // namespace svmcore
