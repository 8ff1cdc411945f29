#include "svmcore/solvers/newton_method.hpp"

#include <utility>

namespace svmcore {
namespace {

constexpr Index kMaxNewtonSteps = 2000;
// A nearly hard margin takes thousands of steps from the origin, so past this stiffness the loss is
// raised to its full size in stages.
constexpr double kStiff = 100;
// Stages matter only once the rows that shape the solution are few; until then they are long.
constexpr double kCrowded = 100, kLongStage = 1e3, kShortStage = 4;
// A stage has settled when a full step gains less than this share of the objective.
constexpr double kSettled = 1e-3;
// Steps that gain less than this share are rounding; so many in a row without a new least violation
// are a stall.
constexpr double kFlat = 1e-12;
constexpr int kNewtonPatience = 8;
// Systems are solved to √violation, which keeps convergence superlinear, within these limits.
constexpr double kFinestAccuracy = 1e-4, kCoarsestAccuracy = 0.1;
// With a huge column the gradient is all rounding long before it is small. Half the decrement is
// the gap of the dual point that a Newton step gives. It replaces the gradient's gap once it has
// been this far below the tolerance twice running, which shows that no row is changing sides.
constexpr double kNegligible = 0.1;
constexpr int kNegligibleSteps = 2;
// Squares of anything larger overflow.
constexpr double kLargestObjective = 1e250;

}  // namespace

double NewtonPoint::violation() const {
  if (gap == 0) return imbalance;
  return std::max({std::sqrt(gap / std::abs(objective())), imbalance, double(at_origin())});
}

void NewtonPoint::require_finite() const {
  if (gap < kLargestObjective && objective() < kLargestObjective) return;
  throw std::invalid_argument(
      "the objective overflows; scale the features (standardize=True) and targets, or lower C");
}

NewtonMethod::NewtonMethod(NewtonPoint& point, Run& run)
    : point_(point), run_(run), watch_(kNewtonPatience) {
  run.begin(Method::newton, kMaxNewtonSteps);
  if (!point.at_origin()) return;
  const double stiffness = point.stiffness();
  if (stiffness > kStiff) point.scale = 1 / stiffness;
}

void NewtonMethod::differentiate() {
  point_.differentiate();
  if (negligible_steps_ >= kNegligibleSteps) point_.gap = std::min(point_.gap, 0.5 * decrement_);
}

bool NewtonMethod::proceed() {
  differentiate();
  const double violation = point_.scale < 1 ? std::max(1.0, 2 * run_.tol) : point_.violation();
  return run_.proceed(steps_, point_.penalty + point_.loss, violation) && !stuck_;
}

double NewtonMethod::accuracy() const {
  return std::clamp(std::sqrt(point_.violation()), kFinestAccuracy, kCoarsestAccuracy);
}

void NewtonMethod::step() {
  const double before = point_.objective(), violation = point_.violation();
  const bool crowded = point_.scale < 1 && point_.crowding() > kCrowded;
  const auto [length, decrement] = point_.newton_step(accuracy());
  ++steps_;
  if (point_.scale < 1) {
    const double gain = before - point_.objective();
    const bool settled = length == 1 && (crowded || gain < kSettled * before);
    if (settled || gain < kFlat * before) {
      point_.scale = std::min(1.0, point_.scale * (crowded ? kLongStage : kShortStage));
    }
    return;
  }
  decrement_ = std::abs(decrement);
  const bool negligible = std::sqrt(0.5 * decrement_ / before) < kNegligible * run_.tol;
  negligible_steps_ = !negligible ? 0 : length == 0 ? kNegligibleSteps : negligible_steps_ + 1;
  const bool flat = std::exchange(last_objective_, before) - before < kFlat * before;
  stuck_ = length == 0 || (flat && watch_.stalled(violation));
}

void NewtonMethod::finish() {
  if (std::exchange(point_.scale, 1) < 1) differentiate();
  Report& report = run_.report;
  report.violation = point_.violation();
  report.objective = point_.objective(), report.duality_gap = point_.gap;
}

}  // namespace svmcore
