#include "svmcore/solvers/sigmoid_fit.hpp"

#include <Eigen/LU>

#include "svmcore/solvers/line_search.hpp"

namespace svmcore {
namespace {

constexpr int kMaxSigmoidSteps = 100;  // Newton's method needs about ten
// Values that tell nothing get this slope, which still keeps their order.
constexpr double kLeastSigmoidSlope = 1e-6;
constexpr double kLargestSpread = 1e150;  // its square must stay in range
constexpr double kLargestScore = 200;     // keeps exp clear of the slow subnormal numbers
// A gain below this share ends the fit, and a shift of this share keeps the Hessian invertible.
constexpr double kSigmoidRounding = 1e-12;

}  // namespace

Eigen::Vector2d fit_sigmoid(const Vector& values, const Vector& labels, const Vector& weights) {
  using Array = Eigen::ArrayXd;
  const Array w = weights;
  const double positive = (labels.array() > 0).select(w, 0).sum(), negative = w.sum() - positive;
  const double spread = std::sqrt((w * values.array().square()).sum() / w.sum());
  const Eigen::Vector2d prior(kLeastSigmoidSlope, std::log((positive + 1) / (negative + 1)));
  if (!(spread > 1 / kLargestSpread && spread < kLargestSpread)) return prior;
  // Platt's targets stop short of 0 and 1, which keeps the slope finite on separable data.
  const Array target =
      (labels.array() > 0)
          .select(Array::Constant(w.size(), (positive + 1) / (positive + 2)), 1 / (negative + 2));
  const Array x = values / spread;
  Array score, small;
  const auto loss = [&](const Eigen::Vector2d& at) {
    score = at[0] * x + at[1];
    small = (-score.abs()).max(-kLargestScore).exp();
    return (w * (score.max(0.0) + (1 + small).log() - target * score)).sum();
  };
  Eigen::Vector2d at = prior;
  double current = loss(at);
  for (int k = 0; k < kMaxSigmoidSteps; ++k) {
    const Array large = 1 / (1 + small), curvature = w * small * large.square();
    const Array error = w * ((score > 0).select(large, small * large) - target);
    const Eigen::Vector2d gradient((error * x).sum(), error.sum());
    const double mixed = (curvature * x).sum(), shift = kSigmoidRounding * w.sum();
    const Eigen::Matrix2d hessian{{(curvature * x.square()).sum() + shift, mixed},
                                  {mixed, curvature.sum() + shift}};
    const Eigen::Vector2d direction = -hessian.inverse() * gradient;
    const double slope = gradient.dot(direction), before = current;
    if (-slope < kSigmoidRounding * before) break;
    const double step =
        backtrack([&](double t) { return (current = loss(at + t * direction)) - before; }, slope);
    if (step == 0) break;
    at += step * direction;
  }
  if (!(at[0] > prior[0])) at = prior;
  return {at[0] / spread, at[1]};
}

}  // namespace svmcore
