// The directions of BFGS, from the identity. The inverse Hessian is the list of its updates, and
// all are kept while they fit in a few megabytes.
#include <deque>

#include "svmcore/linear/directions.hpp"

namespace svmcore::linear {
namespace {

// The updates may hold this many numbers in each of their vectors, 64 MB in all, but are never
// fewer than limited-memory BFGS commonly keeps.
constexpr Index kUpdateEntries = 4'000'000, kLeastUpdates = 10;

class BfgsFinder final : public DirectionFinder {
 public:
  explicit BfgsFinder(const Space& space) : space_(space) {}

  Matrix direction(const QuadraticModel& model) override {
    Matrix v = model.combined - model.weights;
    if (weights_.size() > 0) update(model.weights - weights_, descent_ - v);
    weights_ = model.weights, descent_ = v;
    std::vector<double> shares(updates_.size());
    for (Index k = std::ssize(updates_) - 1; k >= 0; --k) {
      shares[k] = space_.inner(updates_[k].step, v) / updates_[k].curvature;
      v -= shares[k] * updates_[k].change;
    }
    v *= initial_;
    for (Index k = 0; k < std::ssize(updates_); ++k) {
      const Update& update = updates_[k];
      v += (shares[k] - space_.inner(update.change, v) / update.curvature) * update.step;
    }
    return v;
  }

 private:
  struct Update {
    Matrix step, change;  // of the weights, and of the gradient
    double curvature;
  };

  void update(Matrix step, Matrix change) {
    const double curvature = space_.inner(step, change);
    if (!(curvature > 0)) return updates_.clear();  // only rounding does that
    const Index size = step.size();
    if (std::ssize(updates_) ==
        std::clamp<Index>(kUpdateEntries / size, kLeastUpdates, 2 * (kLeastUpdates + size))) {
      updates_.pop_front();
      initial_ = curvature / space_.inner(change, change);  // forgetting needs a fitting scale
    }
    updates_.push_back({std::move(step), std::move(change), curvature});
  }

  const Space& space_;
  Matrix weights_, descent_;  // at the last point
  std::deque<Update> updates_;
  double initial_ = 1;
};

}  // namespace

std::unique_ptr<DirectionFinder> make_bfgs_finder(const Space& space) {
  return std::make_unique<BfgsFinder>(space);
}

}  // namespace svmcore::linear
