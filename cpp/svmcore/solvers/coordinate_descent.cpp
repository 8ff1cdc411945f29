#include "svmcore/solvers/coordinate_descent.hpp"

#include <random>

#include "svmcore/core/memory.hpp"
#include "svmcore/core/simd.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/linalg/work.hpp"

namespace svmcore {
namespace {

// A problem that needs more epochs is too ill-conditioned for this method.
constexpr Index kMaxEpochs = 400;
// The bias moves as if its column had this share of a typical row's squared norm.
constexpr double kBiasShare = 0.05;
// A slope that one step removes, against SMO's violation: twice for the two ends of a pair, and
// twice more for the steps that follow it.
constexpr double kSlopeToViolation = 4;
constexpr Index kStepsPerHeartbeat = 1024;
// Steps ahead at which a variable, its row's offsets, its entries and its weights are prefetched.
constexpr Index kVariableLead = 12, kOffsetLead = 8, kEntryLead = 3, kWeightLead = 1;
// Weights too many for the address cache go into a buffer long enough to get huge pages.
constexpr Index kManyWeights = 100'000;
constexpr Index kHugeWeights = 1 << 19;

// All that a step reads about its variable, in one cache line.
struct alignas(64) Coordinate {
  Index row;
  double beta, target, ridge, epsilon, lower, upper, norm;
};

struct Epoch {
  double steepest = 0;  // the largest slope that a step removed
  double gap = 0;       // Σ slope² / (2 · ridge)
};

class CoordinateDescent {
 public:
  CoordinateDescent(const DualProblem& problem, const Vector& start, const Rows& X,
                    bool penalised_bias, ThreadPool& pool)
      : X_(X),
        pool_(pool),
        w_(X.cols() > kManyWeights ? std::max(X.cols(), kHugeWeights) : X.cols()),
        order_(problem.size()) {
    const Vector norms = squared_norms(X, problem.rows, pool);
    // A full-size bias column would couple every pair of rows, so b moves in proximal steps.
    bias_weight_ = kBiasShare * norms.mean() + std::numeric_limits<double>::min();
    if (penalised_bias) bias_weight_ = std::min(bias_weight_, 1.0), memory_ = 1 - bias_weight_;
    for (Index i = 0; i < problem.size(); ++i) {
      coordinates_.push_back({problem.rows[i], start[i], problem.target[i], problem.ridge[i],
                              problem.epsilon[i], problem.lower[i], problem.upper[i],
                              norms[i] + bias_weight_});
    }
    Vector::Map(w_.data(), X.cols()) = combine_rows(X, problem.rows, as_span(start), pool);
    total_ = start.sum();
    if (penalised_bias) multiplier_ = memory_ * total_;
    std::iota(order_.begin(), order_.end(), 0);
    wake();
  }

  void wake() { active_ = std::ssize(order_); }
  Index active() const { return active_; }
  double bias() const { return multiplier_ + bias_weight_ * total_; }
  void update_multiplier() { multiplier_ = memory_ * bias(); }

  // One pass in random order. Variables that press on a bound harder than `rest` go to sleep.
  Epoch sweep(double rest) {
    for (Index k = active_ - 1; k > 0; --k) std::swap(order_[k], order_[random_() % (k + 1)]);
    Epoch epoch;
    Index kept = 0;
    X_.visit([&](const auto& view) {
      for (Index k = 0; k < active_; ++k) {
        if (k % kStepsPerHeartbeat == 0) pool_.monitor().heartbeat();
        prefetch(view, k);
        if (step(view, coordinates_[order_[k]], rest, epoch)) std::swap(order_[kept++], order_[k]);
      }
    });
    active_ = kept;
    return epoch;
  }

  // The duality gap at the current point, where the bias is penalised and every ridge positive.
  double gap() const {
    return 0.5 * std::pow(bias() - total_, 2) +
           sum_blocks(std::ssize(coordinates_), rows_per_task(X_), kMostParts, 0.0, pool_,
                      [&](Index begin, Index end, double& total) {
                        X_.visit([&](const auto& view) {
                          for (Index i = begin; i < end; ++i) {
                            const Coordinate& c = coordinates_[i];
                            const double error = c.target - value(view, c),
                                         best = minimiser(c, error, c.ridge);
                            total += (best - c.beta) * (error - 0.5 * c.ridge * (best + c.beta)) -
                                     c.epsilon * (std::abs(best) - std::abs(c.beta));
                          }
                        });
                      });
  }

  double objective() const {
    double sum =
        0.5 * (Vector::Map(w_.data(), X_.cols()).squaredNorm() + (memory_ < 1) * total_ * total_);
    for (const Coordinate& c : coordinates_) {
      sum += c.beta * (0.5 * c.ridge * c.beta - c.target) + c.epsilon * std::abs(c.beta);
    }
    return sum;
  }

  Vector beta() const {
    return Vector::NullaryExpr(std::ssize(coordinates_),
                               [&](Index i) { return coordinates_[i].beta; });
  }

 private:
  // Of ½ curvature · β² − pull · β + epsilon · |β| within the bounds.
  static double minimiser(const Coordinate& c, double pull, double curvature) {
    const double shrunk = std::copysign(std::max(std::abs(pull) - c.epsilon, 0.0), pull);
    return std::clamp(shrunk / curvature, c.lower, c.upper);
  }

  template <class View>
  double value(const View& view, const Coordinate& c) const {
    return row_dot(view, c.row, w_.data()) + bias();
  }

  // Returns whether the variable stays awake.
  template <class View>
  bool step(const View& view, Coordinate& c, double rest, Epoch& epoch) {
    const double curvature = c.norm + c.ridge, pull = c.target - value(view, c) + c.norm * c.beta;
    const double best = minimiser(c, pull, curvature), change = best - c.beta;
    if (change == 0) {
      return minimiser(c, pull + rest, curvature) != best ||
             minimiser(c, pull - rest, curvature) != best;
    }
    add_row(view, c.row, change, w_.data());
    c.beta = best, total_ += change;
    const double slope = std::abs(change) * curvature;
    epoch.steepest = std::max(epoch.steepest, slope);
    if (c.ridge > 0) epoch.gap += 0.5 * slope * slope / c.ridge;
    return true;
  }

  // Rows come in random order, so each link of the chain is requested a few steps ahead.
  template <class View>
  void prefetch(const View& view, Index k) const {
    if (k + kVariableLead >= active_) return;
    simd::prefetch(&coordinates_[order_[k + kVariableLead]]);
    if constexpr (View::kSparse) {
      simd::prefetch(view.offsets + coordinates_[order_[k + kOffsetLead]].row);
      const auto* later = view.offsets + coordinates_[order_[k + kEntryLead]].row;
      for (auto p = later[0]; p < later[1]; p += 16) {
        simd::prefetch(view.columns + p), simd::prefetch(view.values + p);
        simd::prefetch(view.values + p + 8);
      }
      const auto* next = view.offsets + coordinates_[order_[k + kWeightLead]].row;
      for (auto p = next[0]; p < next[1]; ++p) simd::prefetch<2>(w_.data() + view.columns[p]);
    }
  }

  const Rows& X_;
  ThreadPool& pool_;
  std::vector<Coordinate> coordinates_;
  Buffer<double> w_;
  std::vector<std::int32_t> order_;
  Index active_ = 0;
  double bias_weight_, total_, multiplier_ = 0, memory_ = 1;
  std::minstd_rand random_;
};

}  // namespace

DualSolution solve_by_coordinates(const DualProblem& problem, Vector start, const Rows& X,
                                  bool penalised_bias, Run& run) {
  run.begin(Method::coordinate_descent, kMaxEpochs + 1);
  if (start.size() == 0) start.setZero(problem.size());
  CoordinateDescent descent(problem, start.cwiseMax(problem.lower).cwiseMin(problem.upper), X,
                            penalised_bias, run.pool);
  double rest = std::numeric_limits<float>::max();
  for (Index k = 1; k <= std::min(kMaxEpochs, run.budget()); ++k) {
    descent.update_multiplier();
    run.work += 2 * pass_work(X, descent.active()) + kStreamedWork * double(X.cols());
    const Epoch epoch = descent.sweep(rest);
    rest = epoch.steepest;
    const double objective = descent.objective();
    const auto relative = [&](double gap) { return std::sqrt(std::abs(gap / objective)); };
    double violation = penalised_bias ? relative(epoch.gap) : kSlopeToViolation * epoch.steepest;
    if (violation <= run.tol) {
      descent.wake();
      if (penalised_bias) violation = relative(descent.gap());
    }
    if (!run.proceed(k, objective, violation)) break;
  }
  return {descent.beta(), {}, {descent.bias(), 0}};
}

}  // namespace svmcore
