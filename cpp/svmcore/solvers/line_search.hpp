#pragma once

#include <limits>

namespace svmcore {

// The share of the predicted fall that a step must achieve; the customary value.
inline constexpr double kArmijoShare = 1e-4;

// Armijo's rule: halves the step from 1 until change(t) ≤ share · t · slope, for a negative slope.
// Returns 0 if no step will do. The last call of `change` is at the step returned.
template <class Change>
double backtrack(Change&& change, double slope, double share = kArmijoShare) {
  constexpr double kShortestStep = 1e-30;  // a hundred halvings
  if (!(slope < 0)) return 0;
  for (double step = 1; step > kShortestStep; step /= 2) {
    if (change(step) <= share * step * slope) return step;
  }
  return 0;
}

// Tells when a measure that should keep falling has not set a record for too long.
class StallWatch {
 public:
  explicit StallWatch(int patience) : patience_(patience) {}

  bool stalled(double measure) {
    idle_ = measure < kRecord * best_ ? 0 : idle_ + 1;
    if (idle_ == 0) best_ = measure;
    return idle_ > patience_;
  }

 private:
  static constexpr double kRecord = 0.99;  // rounding alone does not gain a percent for long

  int patience_, idle_ = 0;
  double best_ = std::numeric_limits<double>::max();
};

}  // namespace svmcore
