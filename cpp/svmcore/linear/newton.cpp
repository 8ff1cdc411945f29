#include "svmcore/linear/newton.hpp"

#include <utility>

#include "svmcore/linalg/work.hpp"
#include "svmcore/linear/certificate.hpp"
#include "svmcore/linear/directions.hpp"
#include "svmcore/linear/step_length.hpp"
#include "svmcore/solvers/line_search.hpp"

namespace svmcore::linear {
namespace {

constexpr Index kMostNewtonSteps = 1000, kMostBfgsSteps = 20'000;
// Steps without progress before it has stalled: with a plain loss, with a smoothed one, for BFGS.
constexpr int kPatience = 8, kSmoothedPatience = 30, kBfgsPatience = 200;
// The gap is erratic. Below this it is worth going back to, if the last point is worse.
constexpr double kKeptViolation = 1e-2;
// Iterative directions are the more accurate the less the last step promised, within these limits.
constexpr double kRoughestDirection = 0.1, kFinestDirection = 1e-3;

// With a huge column the gradient is all rounding long before it is small. What a step promises is
// the gap of the dual point that it gives. That may stand for the gap once it has been this share
// of the tolerance twice running, which shows that no row is changing sides.
constexpr double kNegligibleShare = 0.1;
constexpr double kRounding = 2 * std::numeric_limits<double>::epsilon();

// The schedule of the smoothing width. Its numbers took the fewest steps over a sweep of shapes,
// losses and column scales, and a factor of two in any of them changes little.
//
// Newton's method takes many short steps if one row's curvature, cost · ‖g‖² / width, is far above
// the penalty's. The first width keeps it below this.
constexpr double kFirstStiffness = 1000;
// A good start may narrow the first width to this share.
constexpr double kWarmestShare = 0.01;
// A smoothed problem counts as solved once a step promises less than this share of its movement,
// or where no centre moves, of its penalty.
constexpr double kSettledShare = 0.3, kSettledPenaltyShare = 1e-3;
// Beside the ridge of a squared loss, or of Huber's, a width below this share of it gains nothing.
constexpr double kNegligibleWidth = 0.5, kNegligibleHuberWidth = 10;
// With so many curved rows for each weight, a squared loss needs next to no smoothing.
constexpr Index kCrowded = 100;
constexpr double kLeastWidthShare = 1e-9;  // of a typical residual; rounding swamps a narrower one

const Mode softened{
    "softened_loss",
    "began on a softer loss, as a large C or large columns make the true one very stiff"};

// One machine's side of the iteration. The products with G between its stages are shared.
class NewtonState {
 public:
  NewtonState(const Space& space, Member& member, Method method, Index machines)
      : member(member),
        space_(space),
        objective_(space.objective),
        run_(member.run),
        bfgs_(method == Method::bfgs),
        finder_(bfgs_ ? make_bfgs_finder(space) : space.finder(run_, machines)),
        loss_(Loss::of(objective_, member)) {
    run_.begin(objective_.l1 ? Method::proximal_newton : method,
               bfgs_ ? kMostBfgsSteps : kMostNewtonSteps);
  }

  // With `change` = G · weights, or empty at the origin, chooses the start and its smoothing.
  void start(double squared_norm) {
    residuals_ = member.targets, squared_norm_ = squared_norm;
    const double at_origin = loss_->assess(residuals_, member.duals, 0).loss;
    Loss::Totals rows{at_origin, at_origin};
    if (change.size() > 0) rows = loss_->assess(residuals_ -= change, member.duals, 1);
    double objective = penalty_of(space_, member.weights) + rows.loss;
    if (!(objective <= at_origin)) {
      member.weights.setZero(), member.duals.setZero();
      residuals_ = member.targets, rows = {at_origin, at_origin}, objective = at_origin;
    }
    const double total_cost = member.costs.sum();
    const double typical = objective_.loss == LossKind::tube ? rows.loss / total_cost : 1;
    double width = total_cost / double(member.costs.size()) * squared_norm / kFirstStiffness;
    if (objective_.bounded()) width = std::max(width, typical);
    if (objective_.ridge == 0) least_width_ = std::max(kLeastWidthShare * typical, 1e-200);
    const double unsolved = rows.gap > 0 ? std::sqrt(rows.gap / objective) : 0;
    const bool plain = bfgs_ || least_squares() || (objective_.smoothed() && unsolved == 0);
    width *= std::clamp(unsolved, kWarmestShare, 1.0);
    const bool softens =
        objective_.ridge > 0 && !plain && softened.chosen(width >= negligible_width());
    smooth(softens ? std::max(width, negligible_width()) : objective_.ridge > 0 ? 0 : width);
    if (softens) run_.explain(softened);
    if (loss_->width() > 0 && !objective_.smoothed()) run_.mention(Method::augmented_lagrangian);
    loss_->differentiate(residuals_, member.duals, curved_);
  }

  // With `combined` up to date, judges the point, and finds a direction unless it is the last.
  void judge_and_aim() {
    Certificate now = judge();
    if (now.violation() <= run_.tol && may_have_drifted(now)) refresh(), now = judge();
    const double violation = now.violation();
    if (now.objective < (1 - 1e-9) * least_objective_) {
      const bool erratic = loss_->width() > 0 || objective_.l1;
      watch_ = StallWatch(bfgs_ ? kBfgsPatience : erratic ? kSmoothedPatience : kPatience);
    }
    least_objective_ = std::min(least_objective_, now.objective);
    const bool goes_on = violation > member.goal ? steps_ < run_.budget() : must_step(now);
    const double shown = goes_on ? std::max(violation, 2 * run_.tol) : violation;
    done = !run_.proceed(steps_, now.objective, shown) || watch_.stalled(violation);
    if (done) return finish(std::move(now));
    keep_if_best(std::move(now));
    const double unsolved = objective_.measure == Measure::root_gap
                                ? violation
                                : std::min(violation, std::max(promised_, 0.0) / least_objective_);
    // The last step need only reach the goal.
    const double needed =
        kNegligibleShare * std::sqrt(objective_.relative_gap(member.goal / violation));
    const double accuracy = std::clamp(std::max(least_squares() ? 0 : std::sqrt(unsolved), needed),
                                       kFinestDirection, kRoughestDirection);
    const QuadraticModel model{member.weights, combined,           curved_,
                               member.targets, loss_->stiffness(), accuracy};
    done = !run_.in_time([&] { direction = finder_->direction(model); });
    if (done) finish(judge());
  }

  // With `change` = G · direction, takes the step, and moves the centre if it is time to.
  void advance() {
    const StepLength step =
        choose_step_length(space_, member, *loss_, residuals_, direction, change);
    member.weights += step.length * direction, residuals_ -= step.length * change;
    travelled_ += member.weights.lpNorm<1>() + step.length * direction.lpNorm<1>();
    ++steps_, ++steps_at_centre_, promised_ = step.promised;
    const bool negligible =
        objective_.measure == Measure::root_gap && finder_->exact &&
        std::sqrt(std::abs(promised_) / least_objective_) < kNegligibleShare * member.goal;
    negligible_steps_ = negligible ? negligible_steps_ + 1 : 0;
    loss_->differentiate(residuals_, member.duals, curved_);
    if (!needs_new_centre(step)) return;
    smooth(loss_->width() * narrowing());
    // The new centre throws many curved rows onto a bound, which the next step would undo.
    const Matrix before = curved_;
    loss_->differentiate(residuals_, member.duals, curved_);
    curved_ = curved_.cwiseMax(before);
  }

  Member& member;
  Matrix combined, direction, change;  // Gᵀ · duals, the step in w, and G times it
  bool done = false;

 private:
  // Then the quadratic model is the problem itself.
  bool least_squares() const {
    return objective_.loss == LossKind::tube && objective_.width == 0 && !objective_.bounded();
  }

  Certificate judge() const {
    Certificate now = certify(space_, member, *loss_, residuals_, combined);
    if (negligible_steps_ >= 2) now.gap = std::min(now.gap, std::abs(promised_) + now.rows_gap);
    return now;
  }

  // Whether a point within the tolerance is not yet the answer.
  bool must_step(const Certificate& now) const {
    if (now.violation() == 0) return false;
    // Under the L1 penalty, a start may lack a weight that belongs.
    if (steps_ == 0 && (objective_.l1 || member.weights.isZero(0))) return true;
    // With a tiny C any weights have nearly the optimal objective, so the penalty is the yardstick.
    const double allowed = objective_.relative_gap(run_.tol) * penalty_of(space_, member.weights);
    return must_harden() ||
           (member.costs.sum() * squared_norm_ < 1 && now.gap - now.rows_gap > allowed);
  }

  // A model that keeps no dual point needs the one that the true loss's slopes give.
  bool must_harden() const { return objective_.measure == Measure::root_gap && loss_->width() > 0; }

  // Whether the rounding that the residuals have gathered could hide a part of the allowed gap.
  bool may_have_drifted(const Certificate& now) const {
    const double drift = kRounding * (1 + squared_norm_) * travelled_;
    // It moves the loss, or else the slopes, which G then adds up.
    const double cost = member.costs.sum(), ridge = objective_.ridge;
    const double hidden =
        ridge > 0 ? drift * drift / ridge * (1 + cost * squared_norm_ / ridge) : drift;
    return cost * hidden > objective_.relative_gap(kNegligibleShare * run_.tol) * now.objective;
  }

  // Near the margin the updated residuals keep digits that 1 − f would lose, so under a ridge they
  // move no further than into the rounding of the values.
  void refresh() {
    space_.refresh(member.weights);
    space_.times({{&member.weights, &change}});
    const Matrix fresh = member.targets - change;
    const double rounding = (objective_.ridge > 0) * kRounding * change.lpNorm<Eigen::Infinity>();
    residuals_ = residuals_.array().max(fresh.array() - rounding).min(fresh.array() + rounding);
    travelled_ = 0;
    if (objective_.measure == Measure::gap || negligible_steps_ >= 2) return;
    loss_->differentiate(residuals_, member.duals, curved_);
    space_.transpose_times({{&member.duals, &combined}});
  }

  // The rows' share of the gap comes from the smoothing, and only a new centre reduces it.
  bool needs_new_centre(const StepLength& step) const {
    if (loss_->width() == 0) return false;
    const Loss::Totals rows = loss_->assess(residuals_, member.duals, 1);
    const double penalty = penalty_of(space_, member.weights);
    if (!must_harden() &&
        rows.gap <= 0.5 * objective_.relative_gap(member.goal) * (penalty + rows.loss))
      return false;
    return (step.length == 1 && !objective_.l1) ||
           step.promised <= (objective_.smoothed() ? kSettledPenaltyShare * penalty
                                                   : kSettledShare * loss_->movement(member.duals));
  }

  // The easier the last smoothed problem was, the more the width shrinks.
  double narrowing() const {
    if (!objective_.bounded() && (curved_.array() > 0).count() > kCrowded * member.weights.rows())
      return 1e-3;
    return steps_at_centre_ == 1                            ? 0.1
           : steps_at_centre_ <= 4 || objective_.smoothed() ? 0.25
                                                            : 0.7;
  }

  double negligible_width() const {
    return objective_.ridge * (objective_.bounded() ? kNegligibleHuberWidth : kNegligibleWidth);
  }

  void smooth(double width) {
    const bool needless = width < negligible_width();
    loss_->recentre(member.duals, needless ? 0 : std::max(width, least_width_));
    steps_at_centre_ = 0;
  }

  void keep_if_best(Certificate now) {
    if (!(now.violation() < (best_ ? best_->violation() : kKeptViolation))) return;
    if (now.duals.size() == 0) now.duals = member.duals;
    best_ = std::move(now), best_weights_ = member.weights;
  }

  void finish(Certificate last) {
    if (best_ && best_->violation() < last.violation()) {
      last = std::move(*best_), member.weights = std::move(best_weights_);
    }
    record(std::move(last), member);
    if (run_.report.violation <= run_.tol && steps_ > 0) run_.report.status = Status::converged;
    if (steps_ > 0 && !finder_->exact && !bfgs_ && !objective_.l1) run_.mention(Method::cg);
  }

  const Space& space_;
  const Objective& objective_;
  Run& run_;
  const bool bfgs_;
  std::unique_ptr<DirectionFinder> finder_;
  std::unique_ptr<Loss> loss_;
  Matrix residuals_, curved_, best_weights_;
  std::optional<Certificate> best_;
  StallWatch watch_{kPatience};
  double least_objective_ = kInfinity, least_width_ = 0, promised_ = kInfinity;
  double squared_norm_ = 0, travelled_ = 0;  // of a typical row; by the weights, since a refresh
  Index steps_ = 0, steps_at_centre_ = 0, negligible_steps_ = 0;
};

}  // namespace

void solve_in_primal(const Space& space, const Panel& panel, Method method) {
  std::vector<std::unique_ptr<NewtonState>> states;
  const auto for_states = [&](const std::function<void(NewtonState&)>& stage) {
    panel[0]->run.pool.for_each(std::ssize(states), [&](Index k) { stage(*states[k]); });
  };
  Pass pass;
  for (Member* member : panel) {
    states.push_back(std::make_unique<NewtonState>(space, *member, method, std::ssize(panel)));
    if (!member->weights.isZero(0)) pass.emplace_back(&member->weights, &states.back()->change);
  }
  space.times(std::exchange(pass, {}));
  const double squared_norm = space.mean_squared_norm();
  for_states([&](NewtonState& state) { state.start(squared_norm); });
  while (!states.empty()) {
    for (const auto& state : states) pass.emplace_back(&state->member.duals, &state->combined);
    space.transpose_times(std::exchange(pass, {}));
    for_states(&NewtonState::judge_and_aim);
    std::erase_if(states, [](const auto& state) { return state->done; });
    for (const auto& state : states) pass.emplace_back(&state->direction, &state->change);
    space.times(std::exchange(pass, {}));
    for_states(&NewtonState::advance);
  }
}

double expected_newton_work(const Problem& problem, double mean_cost, Index outputs,
                            ThreadPool& pool) {
  // Typical of a fit: its steps, the share of rows that are curved, and the work on a row's loss.
  const bool least_squares = problem.loss == LossKind::tube && !problem.bounded();
  const double steps = problem.bounded() ? 40 : least_squares ? 3 : 8;
  constexpr double kLossWork = 12 * kIndexedWork;
  const Work work(problem.G.X);
  const double rows = double(problem.G.size()), k = double(outputs);
  const double curved = (least_squares ? 1 : 0.3) * rows;
  // Conjugate gradients need some tens of passes for a step, and more where the rows are stiff,
  // unless they are so many that the penalty hardly matters.
  const double stiffness = mean_cost * WeightSpace(problem, pool).mean_squared_norm();
  const bool crowded = !problem.bounded() && curved > work.width;
  const double passes = crowded ? 20 : 60 * std::clamp(std::cbrt(stiffness), 1.0, 20.0);
  const double solving =
      std::min({work.outer_products(rows) + steps * Work::cholesky(k * work.width),
                k > 1 ? kInfinity : steps * (work.inner_products(rows) + Work::cholesky(rows)),
                steps * k * passes * (work.pass(curved) + kIndexedWork * work.width)});
  return steps * k * (work.pass(rows + curved) + kLossWork * rows) + solving;
}

}  // namespace svmcore::linear
