// Winners and probabilities from a machine for each pair of classes.
#include "bindings/common.hpp"
#include "svmcore/solvers/pairwise.hpp"

namespace svmcore::bindings {
namespace {

constexpr Index kMostClasses = Index{1} << 24;  // so that counting their pairs cannot overflow

void require_pairs(Index classes, Index machines) {
  require(classes >= 2 && classes <= kMostClasses && machines == classes * (classes - 1) / 2,
          "the model is inconsistent: it needs a machine for each pair of classes");
}

py::array undefeated(const Array<double>& kernel_values, Index classes,
                     const Array<std::int64_t>& offsets, const Array<std::int32_t>& support,
                     const Array<double>& coefficients, const Array<double>& intercepts,
                     int n_threads) {
  require_pairs(classes, intercepts.size());
  require(kernel_values.ndim() == 2 && offsets.size() == intercepts.size() + 1 &&
              support.size() == coefficients.size(),
          "the model's coefficients are inconsistent");
  const PairMachines machines{classes, span_of(offsets), span_of(support), span_of(coefficients),
                              span_of(intercepts)};
  const auto K =
      RowMatrix::Map(kernel_values.data(), kernel_values.shape(0), kernel_values.shape(1));
  const IndexList winners = run_released(
      n_threads, [&](ThreadPool& pool) { return undefeated_classes(machines, K, pool); });
  return py::array(std::ssize(winners), winners.data());
}

// The winners, and how many rows have none. `errors` is None, or those of the rows and the
// machines.
py::tuple winners_of(const py::array_t<double, py::array::f_style>& values, Index classes,
                     const std::optional<std::pair<Vector, Vector>>& errors, int n_threads) {
  require_pairs(classes, values.ndim() == 2 ? values.shape(1) : 0);
  const auto table = Matrix::Map(values.data(), values.shape(0), values.shape(1));
  const auto bounds = errors.value_or(std::pair<Vector, Vector>());
  require(!errors || (bounds.first.size() == table.rows() && bounds.second.size() == table.cols()),
          "every row and every machine needs an error");
  const IndexList winners = run_released(n_threads, [&](ThreadPool& pool) {
    return clear_winners(classes, table, bounds.first, bounds.second, pool);
  });
  return py::make_tuple(py::array(std::ssize(winners), winners.data()),
                        std::ranges::count(winners, -1));
}

RowMatrix couple(const py::array_t<double, py::array::f_style>& values, Index classes,
                 const Vector& slopes, const Vector& offsets, double least_chance, int n_threads) {
  require_pairs(classes, slopes.size());
  require(values.ndim() == 2 && values.shape(1) == slopes.size() && offsets.size() == slopes.size(),
          "the model is inconsistent: every pair needs a value and a sigmoid");
  const auto table = Matrix::Map(values.data(), values.shape(0), values.shape(1));
  return run_released(n_threads, [&](ThreadPool& pool) {
    return couple_pairs(classes, table, slopes, offsets, least_chance, pool);
  });
}

}  // namespace

void bind_pairs(py::module_& module) {
  module.def("undefeated_classes", undefeated);
  module.def("clear_winners", winners_of);
  module.def("couple_pairs", couple);
}

}  // namespace svmcore::bindings
