#include <deque>
#include <utility>

#include "svmcore/solvers/line_search.hpp"
#include "svmcore/solvers/primal_problem.hpp"

namespace svmcore {
namespace {

constexpr Index kMaxBfgsSteps = 20'000;
// The updates may hold this many numbers in each of their vectors, 64 MB in all, but are never
// fewer than limited-memory BFGS commonly keeps.
constexpr Index kUpdateEntries = 2'000'000, kLeastUpdates = 10;
// Steps that gain less than this share are rounding; so many without a new least violation stall.
constexpr double kBfgsFlat = 1e-14;
constexpr int kBfgsPatience = 200;

// Coordinates beside their lowered form, so that an inner product needs no kernel product.
using Element = Eigen::MatrixX2d;
double inner(const Element& a, const Element& b) { return a.col(0).dot(b.col(1)); }

// The inverse Hessian as the list of its updates.
class InverseHessian {
 public:
  explicit InverseHessian(Index dimension)
      : capacity_(std::clamp<Index>(kUpdateEntries / dimension, kLeastUpdates,
                                    2 * (kLeastUpdates + dimension))) {}

  void update(Element step, Element change) {
    const double curvature = inner(step, change);
    if (!(curvature > 0)) return;
    if (std::ssize(updates_) == capacity_) {
      updates_.pop_front();
      initial_ = curvature / inner(change, change);  // forgetting needs a fitting scale
    }
    updates_.push_back({std::move(step), std::move(change), curvature});
  }

  Element times(Element v) const {
    std::vector<double> shares(updates_.size());
    for (Index k = std::ssize(updates_) - 1; k >= 0; --k) {
      shares[k] = inner(updates_[k].step, v) / updates_[k].curvature;
      v -= shares[k] * updates_[k].change;
    }
    v *= initial_;
    for (Index k = 0; k < std::ssize(updates_); ++k) {
      v += (shares[k] - inner(updates_[k].change, v) / updates_[k].curvature) * updates_[k].step;
    }
    return v;
  }

  // Returns false if there was nothing to forget.
  bool forget() { return !std::exchange(updates_, {}).empty(); }

 private:
  struct Update {
    Element step, change;
    double curvature;
  };
  Index capacity_;
  std::deque<Update> updates_;
  double initial_ = 1;
};

}  // namespace

void minimise_by_bfgs(PrimalPoint& point, Run& run) {
  run.begin(Method::bfgs, kMaxBfgsSteps);
  const auto differentiate = [&] {
    point.differentiate();
    return (Element(point.z.size(), 2) << point.gradient, point.lowered_gradient).finished();
  };
  InverseHessian inverse(point.z.size());
  Element gradient = differentiate();
  StallWatch watch(kBfgsPatience);
  for (Index k = 0; run.proceed(k, point.objective(), point.violation()); ++k) {
    const double before = point.objective();
    const Element direction = inverse.times(-gradient);
    const double step = point.advance(direction.col(0));
    if (step == 0 && point.at_origin()) {  // which is then as good as its gap says
      run.proceed(k, before, std::sqrt(point.gap / before));
      break;
    }
    if (step == 0 && !inverse.forget()) break;
    const Element previous = std::exchange(gradient, differentiate());
    inverse.update(step * direction, gradient - previous);
    if (before - point.objective() < kBfgsFlat * before && watch.stalled(point.violation())) break;
  }
  run.report.objective = point.objective(), run.report.duality_gap = point.gap;
}

}  // namespace svmcore
