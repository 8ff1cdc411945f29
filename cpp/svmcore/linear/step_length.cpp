// The slope along the line is piecewise linear and rises. Newton's method finds its zero, within a
// bracket. Slopes stay accurate where differences of the objective are lost in rounding. The
// first trial is the full step, and the objective falls about as far as any Armijo step could take
// it.
#include "svmcore/linear/step_length.hpp"

namespace svmcore::linear {
namespace {

constexpr double kFlatSlope = 0.02;  // of the first slope; a flatter one gains nothing in steps
constexpr int kMostTrials = 60;

// The penalty along a direction. For ‖w‖₁ it is an upper bound that is exact at the step 0, and at
// the step 1, where the direction puts its zeros.
struct PenaltyLine {
  PenaltyLine(const Space& space, const Matrix& weights, const Matrix& direction) {
    if (!space.objective.l1) {
      first = space.inner(weights, direction), curvature = space.inner(direction, direction);
      return;
    }
    longest = 2;
    for (Index j = 0; j < weights.rows() - space.objective.free_intercept; ++j) {
      const double w = weights(j, 0), d = direction(j, 0), size = std::abs(d);
      if (d == 0) continue;
      const double same_sign = w * d < 0 ? -size : size;
      const double chord = w * (w + d) > 0 ? same_sign : std::abs(w + d) - std::abs(w);
      first += chord;
      jump += (w * (w + longest * d) > 0 ? same_sign : size) - chord;
    }
  }

  double slope(double step) const { return first + step * curvature + (step > 1 ? jump : 0); }

  double first = 0, curvature = 0;
  double jump = 0;             // of the slope, at the step 1
  double longest = kInfinity;  // step for which the bound holds
};

}  // namespace

StepLength choose_step_length(const Space& space, const Member& member, const Loss& loss,
                              const Matrix& residuals, const Matrix& direction,
                              const Matrix& change) {
  const PenaltyLine penalty(space, member.weights, direction);
  const double first = penalty.first - member.duals.cwiseProduct(change).sum();
  // Close to an L1 optimum the two slopes cancel to rounding, and the full step is right.
  if (!(first < 0)) return {first < 1e-10 * std::abs(penalty.first) ? 1.0 : 0.0, -0.5 * first};
  double low = 0, high = kInfinity, step = 1;
  for (int trial = 0; trial < kMostTrials && step != low; ++trial) {
    const Loss::Derivatives rows = loss.along(residuals, change, step);
    const double slope = penalty.slope(step) + rows.slope;
    const bool at_kink = step == 1 && slope < 0 && slope + penalty.jump >= kFlatSlope * first;
    if (std::abs(slope) <= -kFlatSlope * first || at_kink) return {step, -0.5 * first};
    (slope < 0 ? low : high) = step;
    step -= slope / (penalty.curvature + rows.curvature);
    if (!(step > low && step < high))
      step = high == kInfinity ? 4 * low : low == 0 ? high / 8 : std::sqrt(low * high);
    step = std::min(step, penalty.longest);
  }
  return {low, -0.5 * first};
}

}  // namespace svmcore::linear
