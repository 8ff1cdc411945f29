#include "svmcore/linear/partitioned.hpp"

#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linear/certificate.hpp"
#include "svmcore/linear/directions.hpp"
#include "svmcore/solvers/line_search.hpp"

namespace svmcore::linear {
namespace {

constexpr Index kMostSteps = 1000;
constexpr int kMostRetreats = 30, kIdleSteps = 8;
// Sums over partitions agree to about this share, so a smaller rise of the objective is no rise.
constexpr double kSumRounding = 1e-11;
// A nearly hard margin takes thousands of steps from the origin, and the rows keep no multipliers.
// So past this stiffness the loss is scaled down, and grows whenever a step promises less than the
// share kSettled, or much faster while there are so many curved rows for each weight.
constexpr double kStiff = 100, kSettled = 1e-3, kManyRows = 100;

// One machine. The full step usually succeeds, and then its sums also serve the next step.
class Walker {
 public:
  Walker(const Objective& objective, Index width, Run& run)
      : weights(Vector::Zero(width)), objective_(objective), run_(run), direction_(weights) {
    run.begin(Method::newton, kMostSteps);
  }

  Vector trial() const { return weights + length_ * direction_; }

  // Takes the sums at the trial point. Returns whether there is another to try.
  bool take(const Vector& sums) {
    const Vector at = trial();
    const Index width = at.size();
    const double loss = sums[LossSums::kLoss], curved_rows = sums[LossSums::kCurvedRows];
    const Vector combined = sums.segment(LossSums::kCombined, width);
    Matrix hessian = Matrix::Zero(width, width), factor;
    for (Index j = 0, next = LossSums::kCombined + width; j < width; next += width - j, ++j)
      hessian.col(j).tail(width - j) = sums.segment(next, width - j);
    Vector priced = Vector::Ones(width);
    priced[width - 1] = !objective_.free_intercept;
    const Vector pull = priced.cwiseProduct(at);
    const double penalty = 0.5 * pull.squaredNorm();

    if (steps_ == 0 && hessian.trace() > kStiff * curved_rows)
      scale_ = curved_rows / hessian.trace();
    if (penalty + scale_ * loss > (1 + kSumRounding) * value_ + kArmijoShare * length_ * slope_) {
      // Newton's method along the line, back from the trial point.
      const double curvature =
          priced.dot(direction_.cwiseAbs2()) +
          scale_ * direction_.dot(hessian.selfadjointView<Eigen::Lower>() * direction_);
      const double back = length_ - direction_.dot(pull - scale_ * combined) / curvature;
      length_ = back > 0 ? std::min(back, 0.7 * length_) : 0.1 * length_;
      return ++trials_ < kMostRetreats;
    }
    const bool crowded = curved_rows > kManyRows * double(width);
    const bool flat = penalty + scale_ * loss > (1 - kSumRounding) * value_;
    if (steps_ > 0 && (flat || -slope_ < kSettled * value_ || (crowded && length_ == 1)))
      scale_ = std::min(1.0, scale_ * (crowded ? 1000 : 4));
    weights = at, value_ = penalty + scale_ * loss;

    direction_ = scale_ * combined - pull;
    const Vector descent = direction_;
    hessian *= scale_, hessian.diagonal() += curved_rows > 0 ? priced : Vector::Ones(width);
    factor_or_refuse(factor, hessian, run_.pool), solve_cholesky(factor, direction_);
    const double last_slope = std::exchange(slope_, -descent.dot(direction_));

    Certificate now{objective_.measure, penalty + loss, 0.5 * (combined - pull).squaredNorm()};
    if (const double total = std::abs(combined[width - 1]); objective_.free_intercept && total > 0)
      now.gap += total * std::abs(at[width - 1]) + total / sums[LossSums::kDualSize] * loss;
    now.require_finite();
    // As in newton.cpp, two negligible steps show what a gradient of rounding errors cannot.
    const double promised = std::max(-slope_, -last_slope) / now.objective;
    if (scale_ == 1 && steps_ > 0 && promised < objective_.relative_gap(0.1 * run_.tol))
      now.gap = std::min(now.gap, -0.5 * slope_);
    run_.report.objective = now.objective, run_.report.duality_gap = now.gap;
    const double violation =
        std::max(now.violation(), steps_ == 0 && slope_ < 0 ? 2 * run_.tol : 0);
    length_ = 1, trials_ = 0;
    return run_.proceed(steps_++, now.objective, violation) &&
           !(flat && scale_ == 1 && watch_.stalled(violation));
  }

  Vector weights;

 private:
  const Objective& objective_;
  Run& run_;
  Vector direction_;
  double scale_ = 1, length_ = 0;
  double value_ = kInfinity, slope_ = 0;  // of the scaled objective, at the weights
  Index steps_ = 0;
  int trials_ = 0;
  StallWatch watch_{kIdleSteps};
};

}  // namespace

Vector LossSums::of(const Problem& problem, Member& member) {
  const Features& G = problem.G;
  ThreadPool& pool = member.run.pool;
  const Index width = G.width();
  const Matrix residuals = member.targets - G.times(member.weights, pool);
  const auto loss = Loss::of(problem, member);
  Matrix curved, hessian = Matrix::Zero(width, width);
  loss->differentiate(residuals, member.duals, curved);
  G.add_gram(loss->stiffness() * curved, hessian, pool);
  Vector sums(size(width));
  sums.head(kCombined + width) << loss->assess(residuals, member.duals, 1).loss,
      double((curved.array() > 0).count()), member.duals.lpNorm<1>(),
      G.transpose_times(member.duals, pool);
  for (Index j = 0, next = kCombined + width; j < width; next += width - j, ++j)
    sums.segment(next, width - j) = hessian.col(j).tail(width - j);
  return sums;
}

Matrix solve_over_partitions(const Objective& objective, const LossSource& source, Index width,
                             std::span<Run> runs) {
  std::vector<Walker> walkers;
  for (Run& run : runs) walkers.emplace_back(objective, width, run);
  Matrix weights(width, std::ssize(runs));
  for (IndexList active = index_range(weights.cols()); !active.empty();) {
    RowMatrix trials(std::ssize(active), width);
    for (Index k = 0; k < trials.rows(); ++k) trials.row(k) = walkers[active[k]].trial();
    const RowMatrix sums = source(active, trials);
    Index row = 0;
    for (const Index k : std::exchange(active, {})) {
      if (walkers[k].take(sums.row(row++))) {
        active.push_back(k);
      } else {
        weights.col(k) = walkers[k].weights, runs[k].pool.monitor().machine_done();
      }
    }
  }
  return weights;
}

}  // namespace svmcore::linear
