// Kernels, predictions and statistics of a matrix.
#include "bindings/common.hpp"
#include "svmcore/core/memory.hpp"
#include "svmcore/kernels/prediction.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/linalg/statistics.hpp"

namespace svmcore::bindings {
namespace {

using ColumnMajor = py::array_t<double, py::array::f_style>;

bool has_formula(const Kernel& kernel) {
  return kernel.kind != KernelKind::precomputed && kernel.kind != KernelKind::callable;
}

py::array kernel_values(const py::dict& description, const py::object& left,
                        const py::object& right, int n_threads) {
  const Kernel kernel = kernel_from(description);
  const HeldRows X(left), Z(right);
  require(has_formula(kernel) && X.rows.cols() == Z.rows.cols() && X.rows.cols() > 0,
          "X and Z must have the same features");
  require_memory(8.0 * double(X.rows.rows()) * double(Z.rows.rows()), "the kernel matrix",
                 "compute it in blocks");
  py::array_t<double> values({X.rows.rows(), Z.rows.rows()});
  run_released(n_threads, [&, out = values.mutable_data()](ThreadPool& pool) {
    fill_kernel_matrix(kernel, X.rows, Z.rows, out, pool);
  });
  return values;
}

Vector kernel_diagonal(const py::dict& description, const py::object& matrix, int n_threads) {
  const Kernel kernel = kernel_from(description);
  const HeldRows X(matrix);
  require(has_formula(kernel) && X.rows.rows() > 0 && X.rows.cols() > 0, "X must not be empty");
  return run_released(n_threads, [&](ThreadPool& pool) {
    return make_source(kernel, X.rows, nullptr, pool)->diagonal(index_range(X.rows.rows()), pool);
  });
}

py::tuple expansion_values(const py::dict& description, const py::object& basis_matrix,
                           const Array<Index>& support, const py::object& coefficient_matrix,
                           const py::object& query_matrix, double allowed_error, int n_threads) {
  const Kernel kernel = kernel_from(description);
  const HeldRows basis(basis_matrix), coefficients(coefficient_matrix), queries(query_matrix);
  const auto table =
      coefficients.rows.visit([]<class View>(const View& view) -> SparseRows<double> {
        if constexpr (std::is_same_v<View, SparseRows<double>>) return view;
        throw std::invalid_argument("the coefficients must be a sparse matrix of float64");
      });
  IndexList columns;
  if (kernel.kind == KernelKind::precomputed)
    columns = checked_indices(support, queries.rows.cols());
  require(table.rows ==
              (kernel.kind == KernelKind::precomputed ? std::ssize(columns) : basis.rows.rows()),
          "the model is inconsistent: its coefficients do not match its support vectors");
  require(
      !has_formula(kernel) || (basis.rows.cols() == queries.rows.cols() && basis.rows.cols() > 0),
      "the model is inconsistent: its support vectors do not have the features of X");
  ColumnMajor values({queries.rows.rows(), table.cols});
  const Vector errors = run_released(n_threads, [&, out = values.mutable_data()](ThreadPool& pool) {
    return evaluate({kernel, basis.rows, columns, table}, queries.rows, allowed_error, out, pool);
  });
  return py::make_tuple(values, errors);
}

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

}  // namespace

void bind_evaluation(py::module_& module) {
  module.def("kernel_matrix", kernel_values);
  module.def("kernel_diagonal", kernel_diagonal);
  module.def("expansion_values", expansion_values);
  module.def("linear_values", linear_values);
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
