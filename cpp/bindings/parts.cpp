// Single pieces of the solvers, so that tests can check them and benchmarks can time them.
#include "bindings/common.hpp"
#include "svmcore/kernels/sweeps.hpp"
#include "svmcore/linalg/kernel_system.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/solvers/active_set.hpp"
#include "svmcore/solvers/complementarity.hpp"
#include "svmcore/solvers/smoothing_newton.hpp"

namespace svmcore::bindings {
namespace {

// K(X, the first rows of X) · coefficients, `repeats` times over: SMO's gradient update.
template <class T>
Vector tile_product(const py::dict& description, const py::object& matrix,
                    const Vector& coefficients, int repeats, int n_threads) {
  const Kernel kernel = kernel_from(description);
  const HeldRows X(matrix);
  const Index size = X.rows.rows();
  require(kernel.kind < KernelKind::precomputed && X.rows.cols() > 0 && size > 0 &&
              coefficients.size() <= size,
          "the kernel needs a formula, and a row for each coefficient");
  return run_released(n_threads, [&](ThreadPool& pool) {
    const auto source = make_source(kernel, X.rows, nullptr, pool);
    require(sizeof(T) == 8 || source->has_float_tiles(), "this kernel has no float32 tiles");
    const auto targets = source->targets<T>(index_range(size), Reuse::often, pool);
    Vector product;
    for (int k = 0; k < repeats; ++k) {
      product =
          multiply(*targets, size, index_range(coefficients.size()), as_span(coefficients), pool);
    }
    return product;
  });
}

// The `count` largest residuals and then the `count` smallest: SMO's working-set selection.
IndexList worst_violators(const Vector& residuals, Index count, int repeats) {
  require(count > 0 && count <= residuals.size(), "count is out of range");
  const Vector zero = Vector::Zero(residuals.size()), one = Vector::Ones(residuals.size());
  const DualProblem problem{
      .target = zero, .ridge = zero, .epsilon = zero, .lower = -one, .upper = one};
  const DualState state{problem, zero, residuals};
  return run_released(1, [&](ThreadPool& pool) {
    ActiveSet active(state, pool);
    const std::vector<char> excluded(residuals.size());
    IndexList chosen;
    for (int k = 0; k < repeats; ++k) {
      chosen.clear();
      active.scan();
      active.add_worst_violators(count, excluded, chosen);
    }
    return chosen;
  });
}

// Solves (diag(1 / weights) + [X, 1][X, 1]ᵀ) x = b.
Vector woodbury_solve(const py::object& matrix, const Vector& weights, const Vector& b,
                      int n_threads) {
  const HeldRows X(matrix);
  require(b.size() > 0 && weights.size() == X.rows.rows() && b.size() == weights.size(),
          "every row needs a weight and a value");
  return run_released(n_threads, [&](ThreadPool& pool) {
    const IndexList rows = index_range(b.size());
    const auto system = make_woodbury_system({X.rows, rows}, pool);
    system->factor(weights);
    return system->solve(b, 1e-14);
  });
}

// The lower triangle of [X, 1]ᵀ diag(weights) [X, 1].
Matrix weighted_gram(const py::object& matrix, const Vector& weights, int n_threads) {
  const HeldRows X(matrix);
  require(weights.size() == X.rows.rows(), "every row needs a weight");
  return run_released(n_threads, [&](ThreadPool& pool) {
    Matrix gram = Matrix::Zero(X.rows.cols() + 1, X.rows.cols() + 1);
    const IndexList rows = index_range(weights.size());
    Features{X.rows, rows}.add_gram(weights, gram, pool);
    return gram;
  });
}

}  // namespace

void bind_parts(py::module_& module) {
  module.def("tile_product_float32", tile_product<float>);
  module.def("tile_product_float64", tile_product<double>);
  module.def("worst_violators", worst_violators);
  module.def("woodbury_solve", woodbury_solve);
  module.def("gram", weighted_gram);
  module.def("smoothed", [](double kappa, double p, double mu, double a, double b) {
    const Smoothed phi({kappa, p}, mu, a, b);
    return std::tuple(phi.value, phi.by_mu, phi.by_a, phi.by_b);
  });
  module.def("fischer_burmeister", [](double a, double b) {
    const FischerBurmeister phi(Vector::Constant(1, a), Vector::Constant(1, b));
    return std::tuple(phi.value[0], phi.by_a[0], phi.by_b[0]);
  });
}

}  // namespace svmcore::bindings
