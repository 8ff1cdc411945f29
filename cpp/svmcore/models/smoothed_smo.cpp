// A smoothed loss by Newton's method, whose steps SMO takes. At each row, a squared hinge with the
// loss's slope and curvature stands in for it. That machine's dual has the ridge 1 / curvature.
#include "svmcore/linear/loss.hpp"
#include "svmcore/models/dual_stages.hpp"
#include "svmcore/models/linear_stages.hpp"
#include "svmcore/models/program_stages.hpp"
#include "svmcore/models/systems.hpp"

namespace svmcore {
namespace {

// The least share of the violation that a step aims at.
constexpr double kSmoothedFall = 0.05;
// The gap comes from all the slopes. SMO's violation, which spans the two worst, is this many times
// their root mean square.
constexpr double kViolationPerSlope = 3;
// Rows stay as they are if together they make up this share of the gap that a step aims at.
constexpr double kFrozenGapShare = 0.3;
// Below this share of its cost, a row's curvature counts as none.
constexpr double kLeastCurvature = 1e-14;
constexpr int kMostHalvings = 20;

class SmoothedSmo final : GapPasses {
 public:
  SmoothedSmo(const Task& task, const RowLoss& loss, const Machine* start, Run& run)
      : GapPasses(task, run, true),
        objective_(objective_of(loss, Bias::penalised)),
        member_{run, loss.targets, loss.costs},
        loss_(linear::Loss::of(objective_, member_)),
        labels_(loss.targets),
        beta_(Vector::Zero(task.size())),
        values_(beta_) {
    if (!start) return;
    beta_ =
        labels_.cwiseProduct(labels_.cwiseProduct(coefficients_at(start, task.rows)).cwiseMax(0));
    values_ = kernel_times(task, beta_, Precision::float32, kLeastCurvature, run);
  }

  Machine solve() {
    close_the_gap();
    return {.rows = task_.rows,
            .coefficients = beta_,
            .intercepts = Vector::Constant(1, beta_.sum()),
            .values = values_};
  }

 private:
  void refresh(double error) override {
    values_ = kernel_times(task_, beta_, Precision::float64, error, run_);
  }

  // A row adds to the gap at most (β − slope)² / curvature, since the loss's slope is log-concave.
  Standing judge() override {
    const Matrix residuals = (labels_ - values_).array() - beta_.sum();
    loss_->differentiate(residuals, slopes_, curvatures_);
    curvatures_ = curvatures_.cwiseMax(kLeastCurvature * member_.costs);
    gaps_ = (beta_ - slopes_).cwiseAbs2().cwiseQuotient(curvatures_);
    const double penalty = 0.5 * (beta_.dot(values_) + beta_.sum() * beta_.sum());
    return {penalty + loss_->assess(residuals, slopes_, 1).loss, gaps_.sum(),
            kViolationPerSlope * std::sqrt(gaps_.sum() / curvatures_.sum())};
  }

  void take_pass(Standing now) override {
    const Index size = task_.size();
    const double aim =
        std::max(kSmoothedFall * kSmoothedFall * now.gap, run_.tol * run_.tol * now.objective);
    DualProblem dual = margin_problem(labels_, Vector::Constant(size, kInfinity));
    dual.ridge = curvatures_.cwiseInverse();
    dual.target = (values_ + slopes_.cwiseProduct(dual.ridge)).array() + beta_.sum();
    for (Index i = 0; i < size; ++i) {
      const bool flat = curvatures_(i) <= kLeastCurvature * member_.costs[i];
      const bool idle = beta_[i] == 0 && gaps_[i] < kFrozenGapShare * aim / double(size);
      if (flat || idle) dual.lower[i] = dual.upper[i] = dual.ridge[i] = dual.target[i] = 0;
    }
    fill_defaults(dual), dual = with_penalised_bias(std::move(dual));
    DualStart start{Vector(size + 1), Vector(size + 1)};
    start.beta << beta_, -beta_.sum(), start.values << values_, 0;
    // Where the curvature is tiny, the gap overstates how far the slopes must fall.
    now.violation = std::min(now.violation, kViolationPerSlope);
    const DualSolution solution = run_pass(dual, start, now, kSmoothedFall);

    const Vector beta = beta_, values = values_;
    for (int halvings = 0; halvings <= kMostHalvings; ++halvings) {
      const double back = 1 - std::ldexp(1.0, -halvings);
      beta_ = solution.beta.head(size) + back * (beta - solution.beta.head(size));
      values_ = solution.values.head(size) + back * (values - solution.values.head(size));
      const Standing next = judge();
      if (next.objective < now.objective || (halvings == 0 && next.gap < now.gap / 2)) return;
    }
    if (run_.next_solver_may_run()) run_.report.status = Status::stalled;
  }

  const linear::Objective objective_;
  const linear::Member member_;
  const std::unique_ptr<linear::Loss> loss_;
  const Vector& labels_;
  Vector beta_, values_, gaps_;
  Matrix slopes_, curvatures_;  // of the loss, with its cost; the slopes have the labels' signs
};

}  // namespace

Machine run_smoothed_smo(const Task& task, const RowLoss& loss, const Machine* start, Run& run) {
  require_semidefinite(task);
  return SmoothedSmo(task, loss, start, run).solve();
}

}  // namespace svmcore
