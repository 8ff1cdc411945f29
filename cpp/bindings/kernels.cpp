// The kernel as a typed value, and its matrix.
#include <pybind11/native_enum.h>

#include "bindings/common.hpp"
#include "svmcore/core/memory.hpp"
#include "svmcore/kernels/expansion.hpp"
#include "svmcore/kernels/table.hpp"

namespace svmcore::bindings {
namespace {

// `function(targets, sources)` takes rows by number, and is None unless the kernel is a callable.
Kernel make_kernel(KernelKind kind, double gamma, int degree, double coef0,
                   std::vector<double> weights, std::vector<double> widths,
                   const py::object& function) {
  require(gamma >= 0 && std::isfinite(gamma) && std::isfinite(coef0) && degree >= 0,
          "gamma and degree must be finite and not negative, and coef0 finite");
  Kernel kernel{kind, gamma, coef0, degree, std::move(weights), std::move(widths)};
  kernel.definition();  // checks the parameters of this kind
  if (kind != KernelKind::callable) return kernel;
  // Shared, so that copying the kernel on another thread does not touch the interpreter.
  kernel.evaluate = [shared = std::make_shared<py::object>(function)](
                        Indices targets, Indices sources, double* out, Index down, Index across) {
    py::gil_scoped_acquire acquired;
    const auto array = [](Indices rows) {
      return py::array_t<Index>(std::ssize(rows), rows.data());
    };
    const auto values = (*shared)(array(targets), array(sources)).cast<Array<double>>();
    require(values.ndim() == 2 && values.shape(0) == std::ssize(targets) &&
                values.shape(1) == std::ssize(sources),
            "the kernel function returned a matrix of the wrong shape");
    const Index width = std::ssize(sources);
    for (Index t = 0; t < std::ssize(targets); ++t) {
      const double* row = values.data() + t * width;
      if (across == 1) std::copy_n(row, width, out + t * down);
      for (Index s = 0; across != 1 && s < width; ++s) out[t * down + s * across] = row[s];
    }
  };
  return kernel;
}

py::array matrix_of(const Kernel& kernel, const py::object& left, const py::object& right,
                    int n_threads) {
  const HeldRows X(left), Z(right);
  require(kernel.has_formula() && X.rows.cols() == Z.rows.cols() && X.rows.cols() > 0,
          "X and Z must have the same features");
  require_memory(8.0 * double(X.rows.rows()) * double(Z.rows.rows()), "the kernel matrix",
                 "compute it in blocks");
  py::array_t<double> values({X.rows.rows(), Z.rows.rows()});
  run_released(n_threads, [&, out = values.mutable_data()](ThreadPool& pool) {
    fill_kernel_matrix(kernel, X.rows, Z.rows, out, pool);
  });
  return values;
}

Vector diagonal_of(const Kernel& kernel, const py::object& matrix, int n_threads) {
  const HeldRows X(matrix);
  require(kernel.has_formula() && X.rows.rows() > 0 && X.rows.cols() > 0, "X must not be empty");
  return run_released(n_threads,
                      [&](ThreadPool& pool) { return kernel_diagonal(kernel, X.rows, pool); });
}

// The largest entry and the largest difference between mirrored entries; NaN unless all are finite.
std::pair<double, double> inspect_gram(const py::object& matrix, int n_threads) {
  const HeldRows K(matrix);
  require(K.rows.rows() == K.rows.cols() && K.rows.rows() > 0, "the matrix must be square");
  const auto [entry, asymmetry] = run_released(
      n_threads, [&](ThreadPool& pool) { return inspect_square_matrix(K.rows, pool); });
  return {entry, asymmetry};
}

}  // namespace

void bind_kernels(py::module_& module) {
  py::native_enum<KernelKind> kinds(module, "KernelKind", "enum.Enum");
  for (int number = 0; number < kKernelKinds; ++number) {
    const Kernel example{.kind = KernelKind(number), .weights = {1}, .widths = {1}};
    kinds.value(example.definition().name, example.kind);
  }
  kinds.finalize();
  py::class_<Kernel>(module, "Kernel", py::module_local()).def(py::init(&make_kernel));
  module.def("kernel_matrix", matrix_of);
  module.def("kernel_diagonal", diagonal_of);
  module.def("inspect_gram", inspect_gram);
}

}  // namespace svmcore::bindings
