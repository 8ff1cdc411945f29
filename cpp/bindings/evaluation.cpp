// Predictions, and rows and statistics of a matrix.
#include "bindings/common.hpp"
#include "svmcore/kernels/expansion.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/linalg/statistics.hpp"

namespace svmcore::bindings {
namespace {

using ColumnMajor = py::array_t<double, py::array::f_style>;

// An expansion that keeps its arrays alive.
class HeldExpansion {
 public:
  HeldExpansion(const Kernel& kernel, const py::object& basis, const Array<Index>& support,
                const py::object& coefficients)
      : basis_(basis),
        coefficients_(coefficients),
        expansion_(
            kernel, basis_.rows,
            kernel.kind == KernelKind::precomputed
                ? checked_indices(support, std::numeric_limits<Index>::max())
                : IndexList(),
            coefficients_.rows.visit([]<class View>(const View& view) -> SparseRows<double> {
              if constexpr (std::is_same_v<View, SparseRows<double>>) return view;
              throw std::invalid_argument("the coefficients must be a sparse matrix of float64");
            })) {
    const bool precomputed = kernel.kind == KernelKind::precomputed;
    require(expansion_.coefficients.rows == (precomputed ? support.size() : basis_.rows.rows()),
            "the model is inconsistent: its coefficients do not match its support vectors");
  }

  // The values, and their ErrorBounds or None.
  py::tuple values(const py::object& query_matrix, double allowed_error, bool every_term,
                   int n_threads) const {
    const HeldRows queries(query_matrix);
    const Index features = queries.rows.cols();
    require(std::ranges::all_of(expansion_.columns, [=](Index i) { return i < features; }),
            "an index is out of range");
    require(!expansion_.kernel.has_formula() || (basis_.rows.cols() == features && features > 0),
            "the model is inconsistent: its support vectors do not have the features of X");
    ColumnMajor values({queries.rows.rows(), expansion_.coefficients.cols});
    const ErrorBounds errors =
        run_released(n_threads, [&, out = values.mutable_data()](ThreadPool& pool) {
          return expansion_.evaluate(queries.rows, {allowed_error, every_term}, out, pool);
        });
    if (errors.by_query.size() == 0) return py::make_tuple(values, py::none());
    return py::make_tuple(values, py::make_tuple(errors.by_query, errors.by_output));
  }

 private:
  HeldRows basis_, coefficients_;
  Expansion expansion_;
};

py::array linear_values(const py::object& query_matrix, const Array<double>& weights,
                        int n_threads) {
  const HeldRows queries(query_matrix);
  require(weights.ndim() == 2 && weights.shape(0) == queries.rows.cols(),
          "the model is inconsistent: its weights do not have the features of X");
  const auto table = RowMatrix::Map(weights.data(), weights.shape(0), weights.shape(1));
  ColumnMajor values({queries.rows.rows(), table.cols()});
  run_released(n_threads, [&, out = values.mutable_data()](ThreadPool& pool) {
    multiply_rows(queries.rows, table, out, pool);
  });
  return values;
}

// X[rows] for a C-ordered array. Most of the time goes into fresh pages, which threads share.
py::array take_rows(const py::array& X, const Array<Index>& chosen, int n_threads) {
  constexpr Index kBytesPerTask = 4 << 20;  // two huge pages
  require(X.ndim() == 2 && X.flags() & py::array::c_style && X.dtype().kind() == 'f',
          "X must be a C-ordered matrix of floats");
  const IndexList rows = checked_indices(chosen, X.shape(0));
  const Index count = std::ssize(rows), bytes = X.shape(1) * X.itemsize();
  py::array taken(X.dtype(), std::vector<Index>{count, X.shape(1)});
  const auto* from = static_cast<const char*>(X.data());
  auto* to = static_cast<char*>(taken.mutable_data());
  run_released(n_threads, [&](ThreadPool& pool) {
    pool.for_blocks(count, 1 + kBytesPerTask / (1 + bytes), [&](Index begin, Index end) {
      for (Index k = begin; k < end; ++k)
        std::memcpy(to + k * bytes, from + rows[k] * bytes, bytes);
    });
  });
  return taken;
}

}  // namespace

void bind_evaluation(py::module_& module) {
  py::class_<HeldExpansion>(module, "Expansion", py::module_local())
      .def(py::init<const Kernel&, const py::object&, const Array<Index>&, const py::object&>())
      .def("values", &HeldExpansion::values);
  module.def("linear_values", linear_values);
  module.def("take_rows", take_rows);
  module.def("all_finite", [](const py::object& matrix, int n_threads) {
    const HeldRows X(matrix);
    return run_released(n_threads, [&](ThreadPool& pool) { return all_finite(X.rows, pool); });
  });
  module.def("column_moments", [](const py::object& matrix, const Vector& weights, int n_threads) {
    const HeldRows X(matrix);
    require(weights.size() == X.rows.rows() && weights.sum() > 0, "every row needs a weight");
    const Moments moments = run_released(
        n_threads, [&](ThreadPool& pool) { return column_moments(X.rows, weights, pool); });
    return std::pair(moments.mean, moments.variance);
  });
}

}  // namespace svmcore::bindings
