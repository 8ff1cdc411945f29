// Single pieces of the solvers, so that tests can check them and benchmarks can time them.
#include "bindings/common.hpp"
#include "svmcore/kernels/formula_source.hpp"
#include "svmcore/linalg/kernel_system.hpp"
#include "svmcore/smo/violators.hpp"
#include "svmcore/solvers/complementarity.hpp"
#include "svmcore/solvers/smoothing_newton.hpp"

namespace svmcore::bindings {
namespace {

// K(X, the first rows of X) · coefficients, `repeats` times over: SMO's gradient update.
template <class T>
Vector tile_product(const Kernel& kernel, const py::object& matrix, const Vector& coefficients,
                    int repeats, int n_threads) {
  const HeldRows X(matrix);
  const Index size = X.rows.rows();
  require(kernel.has_formula() && X.rows.cols() > 0 && size > 0 && coefficients.size() <= size,
          "the kernel needs a formula, and a row for each coefficient");
  return run_released(n_threads, [&](ThreadPool& pool) {
    const FramedPoints framed(kernel, X.rows, pool);
    const FormulaSource source(framed.points, framed.points);
    require(sizeof(T) == 8 || source.has_float_tiles(), "this kernel has no float32 tiles");
    const auto targets = source.targets<T>(index_range(size), Reuse::often, pool);
    Vector product;
    for (int k = 0; k < repeats; ++k) {
      product = targets->multiply(index_range(coefficients.size()), coefficients, pool);
    }
    return product;
  });
}

// `count` of the largest residuals, and then of the smallest: SMO's working-set selection.
IndexList worst_violators(const Vector& residuals, Index count, int repeats) {
  require(count > 0 && count <= residuals.size(), "count is out of range");
  const Vector zero = Vector::Zero(residuals.size()), one = Vector::Ones(residuals.size());
  const DualProblem problem{
      .target = zero, .ridge = zero, .epsilon = zero, .lower = -one, .upper = one};
  const DualState state{problem, zero, residuals, one};
  return run_released(1, [&](ThreadPool& pool) {
    ActiveSet active(state, pool);
    const std::vector<char> excluded(residuals.size());
    IndexList chosen;
    for (int k = 0; k < repeats; ++k) {
      chosen.clear();
      active.scan();
      add_worst_violators(active, count, excluded, chosen, pool);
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
  py::dict modes;
  for (const Mode* mode : Mode::all()) modes[py::str(mode->name)] = mode->words;
  module.attr("modes") = modes;
  module.def("force", [](std::string_view name, std::optional<bool> on) {
    const auto found = std::ranges::find(Mode::all(), name, &Mode::name);
    require(found != Mode::all().end(), "there is no such mode");
    (*found)->force(on);
  });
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
