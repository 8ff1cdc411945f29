#include "svmcore/linear/certificate.hpp"

namespace svmcore::linear {

void Certificate::require_finite() const {
  constexpr double kLargestObjective = 1e300;
  if (objective < kLargestObjective && !std::isnan(gap)) return;
  throw std::invalid_argument(
      "the objective overflows; scale the features (standardize=True) and targets, or lower C");
}

double penalty_of(const Space& space, const Matrix& weights) {
  if (!space.objective.l1) return 0.5 * std::abs(space.inner(weights, weights));
  return weights.col(0).head(weights.rows() - space.objective.free_intercept).lpNorm<1>();
}

Certificate certify(const Space& space, const Member& member, const Loss& loss,
                    const Matrix& residuals, const Matrix& combined) {
  const Objective& objective = space.objective;
  Certificate result{objective.measure};
  // What balancing leaves of the gap is of first order in Σβ, and a square root would magnify it.
  const bool balances = objective.free_intercept && objective.measure == Measure::gap;
  Matrix balanced;
  if (balances) {
    loss.balance(result.duals = member.duals);
    space.transpose_times({{&result.duals, &balanced}});
  }
  const Matrix &w = member.weights, &sums = balances ? balanced : combined;
  const Matrix& duals = balances ? result.duals : member.duals;
  const Index last = w.rows() - 1;
  const double penalty = penalty_of(space, w);
  double scale = 1;
  if (objective.l1) {  // the dual demands ‖Gᵀβ‖∞ ≤ 1
    const auto penalised = sums.col(0).head(w.rows() - objective.free_intercept);
    scale = 1 / std::max(1.0, penalised.lpNorm<Eigen::Infinity>());
    result.gap = penalty - scale * space.inner(w, sums);
  } else {
    result.gap = penalty_of(space, w - sums);
  }
  if (balances) {
    result.gap += w.row(last).cwiseProduct(sums.row(last)).lpNorm<1>();
  } else if (const double total = sums(last, 0); objective.free_intercept && total != 0) {
    result.gap += 0.5 * total * total, result.imbalance = std::abs(total) / duals.lpNorm<1>();
  }
  const Loss::Totals rows = loss.assess(residuals, duals, scale);
  result.objective = penalty + rows.loss, result.rows_gap = std::max(rows.gap, 0.0);
  result.gap = std::max(result.gap + rows.gap, 0.0);
  result.require_finite();
  if (scale < 1) result.duals = scale * duals;
  return result;
}

void record(Certificate certificate, Member& member) {
  Report& report = member.run.report;
  report.objective = certificate.objective, report.duality_gap = certificate.gap;
  report.violation = certificate.violation();
  if (certificate.duals.size() > 0) member.duals = std::move(certificate.duals);
}

}  // namespace svmcore::linear
