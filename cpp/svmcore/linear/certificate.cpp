#include "svmcore/linear/certificate.hpp"

#include "svmcore/linear/passes.hpp"

namespace svmcore::linear {

double penalty_of(const Problem& problem, const Matrix& weights) {
  double total = 0;
  for (Index k = 0; k < weights.cols(); ++k) {
    const auto w = Vector::Map(&weights(0, k), problem.penalised_width());
    total += problem.l1 ? w.lpNorm<1>() : 0.5 * w.squaredNorm();
  }
  return total;
}

Certificate certify(const Problem& problem, const Member& member, const Loss& loss,
                    const Matrix& residuals, const Matrix& combined) {
  Certificate result;
  Matrix balanced;
  if (problem.free_intercept) {
    result.duals = member.duals;
    loss.balance(result.duals);
    SharedPass pass;
    pass.transpose_times(problem.G, result.duals, balanced);
    pass.run(problem.G, member.run.pool);
  }
  const Matrix& sums = problem.free_intercept ? balanced : combined;
  const Index n = problem.penalised_width();
  const double penalty = penalty_of(problem, member.weights);
  double scale = 1;
  for (Index k = 0; k < member.outputs(); ++k) {
    const auto w = Vector::Map(&member.weights(0, k), n), v = Vector::Map(&sums(0, k), n);
    if (problem.l1) {  // the dual demands ‖Gᵀβ‖∞ ≤ 1
      scale = 1 / std::max(1.0, v.lpNorm<Eigen::Infinity>());
      result.gap += penalty - scale * w.dot(v);
    } else {
      result.gap += 0.5 * (w - v).squaredNorm();
    }
    if (problem.free_intercept) result.gap += std::abs(member.weights(n, k) * sums(n, k));
  }
  const Loss::Totals rows =
      loss.assess(residuals, problem.free_intercept ? result.duals : member.duals, scale);
  result.objective = penalty + rows.loss;
  result.gap = std::max(result.gap + rows.gap, 0.0);
  if (!std::isfinite(result.objective) || std::isnan(result.gap)) {
    throw std::invalid_argument(
        "the objective overflows; scale the features (standardize=True) and targets, or lower C");
  }
  if (scale < 1) result.duals = scale * (problem.free_intercept ? result.duals : member.duals);
  return result;
}

void record(Certificate certificate, Member& member) {
  Report& report = member.run.report;
  report.objective = certificate.objective, report.duality_gap = certificate.gap;
  report.violation = certificate.violation();
  if (certificate.duals.size() > 0) member.duals = std::move(certificate.duals);
}

}  // namespace svmcore::linear
