#pragma once

namespace svmcore {

// Armijo's rule: halves the step from 1 until change(t) ≤ share · t · slope, for a negative slope.
// Returns 0 if no step will do. The last call of `change` is at the step returned.
template <class Change>
double backtrack(Change&& change, double slope, double share = 1e-4) {
  if (!(slope < 0)) return 0;
  for (double step = 1; step > 1e-30; step /= 2) {
    if (change(step) <= share * step * slope) return step;
  }
  return 0;
}

// Tells when a measure that should keep falling has not set a record for too long.
class StallWatch {
 public:
  explicit StallWatch(int patience) : patience_(patience) {}

  bool stalled(double measure) {
    idle_ = measure < 0.99 * best_ ? 0 : idle_ + 1;
    if (idle_ == 0) best_ = measure;
    return idle_ > patience_;
  }

 private:
  int patience_, idle_ = 0;
  double best_ = 1e300;
};

}  // namespace svmcore
