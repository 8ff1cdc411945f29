// The robust map of the features, their relevance to a model, and the evidence for their weights.
#include "bindings/common.hpp"
#include "svmcore/features/evidence.hpp"
#include "svmcore/features/relevance.hpp"
#include "svmcore/features/warp.hpp"

namespace svmcore::bindings {
namespace {

using features::FloatRows;

// The terms of all columns as rows of three numbers, and where each column's begin.
py::tuple learn_warps(const py::object& transposed, const Vector& weights, int n_threads) {
  const HeldRows columns(transposed);
  require(weights.size() == columns.rows.cols() && weights.sum() > 0, "every row needs a weight");
  const auto warps = run_released(n_threads, [&](ThreadPool& pool) {
    return features::learn_warps(columns.rows, weights, pool);
  });
  IndexList offsets{0};
  for (const auto& own : warps) offsets.push_back(offsets.back() + std::ssize(own));
  py::array_t<double> terms({offsets.back(), Index{3}});
  auto* next = reinterpret_cast<features::Term*>(terms.mutable_data());
  for (const auto& own : warps) next = std::ranges::copy(own, next).out;
  return py::make_tuple(terms, py::array(std::ssize(offsets), offsets.data()));
}

py::array apply_warps(const py::object& matrix, const Array<double>& terms,
                      const Array<Index>& offsets, bool keeps_zero, int n_threads) {
  const HeldRows X(matrix);
  const Indices starts = span_of(offsets);
  require(terms.ndim() == 2 && terms.shape(1) == 3 && offsets.size() == X.rows.cols() + 1 &&
              starts.front() == 0 && starts.back() == terms.shape(0) &&
              std::ranges::is_sorted(starts),
          "the model is inconsistent: its robust scaling does not have the features of X");
  const auto* first = reinterpret_cast<const features::Term*>(terms.data());
  const features::Warps warps{{first, std::size_t(terms.shape(0))}, starts, keeps_zero};
  py::array_t<double> values(X.rows.stored());
  run_released(n_threads, [&, out = values.mutable_data()](ThreadPool& pool) {
    features::apply_warps(warps, X.rows, out, pool);
  });
  return values;
}

Vector feature_relevance(const Kernel& kernel, const py::object& basis_columns,
                         const py::object& coefficient_rows, const py::object& query_rows,
                         int n_threads) {
  const HeldRows columns(basis_columns), coefficients(coefficient_rows), queries(query_rows);
  require(kernel.has_formula() && columns.rows.rows() == queries.rows.cols() &&
              columns.rows.cols() == coefficients.rows.cols(),
          "the basis must have the queries' features, and a coefficient for each row");
  return run_released(n_threads, [&](ThreadPool& pool) {
    return features::relevance(kernel, columns.rows, coefficients.rows, queries.rows, pool);
  });
}

std::pair<Vector, double> evidence_slopes(const Eigen::MatrixXf& X, const Eigen::MatrixXf& targets,
                                          const Eigen::VectorXf& noise,
                                          const Eigen::ArrayXf& scales, bool squared,
                                          double amplitude) {
  require(X.size() > 0 && targets.size() > 0 && targets.rows() == X.rows() &&
              noise.size() == X.rows() && scales.size() == X.cols(),
          "every row needs targets and a noise, and every feature a scale");
  py::gil_scoped_release released;
  const auto found = features::evidence(X, targets, noise, {scales, squared}, amplitude);
  return {found.slopes, found.amplitude};
}

py::array nearest_rows(const Array<float>& X, const Eigen::ArrayXf& scales, bool squared,
                       Index anchor, Index count) {
  require(X.ndim() == 2 && scales.size() == X.shape(1) && anchor >= 0 && anchor < X.shape(0) &&
              count > 0 && count <= X.shape(0),
          "the anchor and its neighbours must be rows of X, and every feature needs a scale");
  const auto table = FloatRows::Map(X.data(), X.shape(0), X.shape(1));
  const IndexList rows = run_released(1, [&](ThreadPool&) {
    return features::nearest_rows(table, {scales, squared}, anchor, count);
  });
  return py::array(std::ssize(rows), rows.data());
}

}  // namespace

void bind_features(py::module_& module) {
  module.def("learn_warps", learn_warps);
  module.def("apply_warps", apply_warps);
  module.def("feature_relevance", feature_relevance);
  module.def("evidence_slopes", evidence_slopes);
  module.def("nearest_rows", nearest_rows);
}

}  // namespace svmcore::bindings
