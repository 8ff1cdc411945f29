#include "svmcore/linear/newton.hpp"

#include "svmcore/core/memory.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/linear/certificate.hpp"
#include "svmcore/linear/directions.hpp"
#include "svmcore/linear/passes.hpp"
#include "svmcore/linear/step_length.hpp"
#include "svmcore/solvers/line_search.hpp"

namespace svmcore::linear {
namespace {

constexpr Index kMostNewtonSteps = 1000;
constexpr int kPatience = 30;               // steps without progress, before it has stalled
constexpr double kFactorMemoryShare = 0.1;  // of the machine's memory, for one panel
// The gap is erratic. Below this it is worth going back to, if the last point is worse.
constexpr double kKeptViolation = 1e-2;
// Iterative directions are the more accurate the less the last step promised, within these limits.
constexpr double kRoughestDirection = 0.1, kFinestDirection = 1e-3;

// The schedule of the smoothing width. Its numbers took the fewest steps over a sweep of shapes,
// losses and column scales, and a factor of two in any of them changes little.
//
// Newton's method takes many short steps if one row's curvature, cost · ‖g‖² / width, is far above
// the penalty's. The first width keeps it below this.
constexpr double kFirstStiffness = 1000;
// A good start may narrow the first width to this share.
constexpr double kWarmestShare = 0.01;
// A smoothed problem counts as solved once a step promises less than this share of its movement.
constexpr double kSettledShare = 0.3;
// A squared loss has a ridge of ½, beside which a narrower width changes nothing.
constexpr double kNegligibleWidth = 0.25;
constexpr double kLeastWidthShare = 1e-9;  // of a typical residual; rounding swamps a narrower one

// The easier the last smoothed problem was, the more the width shrinks.
double narrowing(Index steps_taken) {
  return steps_taken == 1 ? 0.1 : steps_taken <= 4 ? 0.25 : 0.7;
}

double mean_squared_norm(const Features& G, ThreadPool& pool) {
  constexpr Index kSampledRows = 256;
  IndexList sample;
  for (Index i = 0; i < G.size(); i += 1 + G.size() / kSampledRows) sample.push_back(G.rows[i]);
  return squared_norms(G.X, sample, pool).mean() + G.constant * G.constant;
}

// One machine's side of the iteration. The products with G between its stages are shared.
class NewtonState {
 public:
  NewtonState(const Problem& problem, Member& member, double memory_bytes)
      : member(member),
        problem_(problem),
        run_(member.run),
        finder_(
            (problem.l1 ? make_lasso_finder : make_ridge_finder)(problem, memory_bytes, run_.pool)),
        loss_(Loss::of(problem, member)) {
    run_.begin(problem.l1 ? Method::proximal_newton : Method::newton, kMostNewtonSteps);
    if (run_.report.duality_gap) keep_if_best({run_.report.objective, *run_.report.duality_gap});
  }

  // With `change` = G · weights, or empty at the origin, chooses the start and its smoothing.
  void start(double squared_norm) {
    residuals_ = member.targets;
    const double at_origin = loss_->assess(residuals_, member.duals, 0).loss;
    if (change.size() > 0) residuals_ -= change;
    Loss::Totals rows = loss_->assess(residuals_, member.duals, 1);
    double objective = penalty_of(problem_, member.weights) + rows.loss;
    if (!(objective <= at_origin)) {
      member.weights.setZero(), member.duals.setZero();
      residuals_ = member.targets, rows = {at_origin, at_origin}, objective = at_origin;
    }
    const double total_cost = member.costs.sum();
    const double typical = problem_.loss == LossKind::tube ? rows.loss / total_cost : 1;
    double width = total_cost / double(member.costs.size()) * squared_norm / kFirstStiffness;
    if (!problem_.squared) {
      least_width_ = std::max(kLeastWidthShare * typical, 1e-200);
      width = std::max(width, typical);
    }
    const double unsolved = rows.gap > 0 ? std::sqrt(rows.gap / objective) : 0;
    smooth(width * std::clamp(unsolved, kWarmestShare, 1.0));
    if (loss_->width() > 0) run_.mention(Method::augmented_lagrangian);
    loss_->differentiate(residuals_, member.duals, curved_);
  }

  // With `combined` up to date, judges the point, and finds a direction unless it is the last.
  void judge_and_aim() {
    Certificate now = certify(problem_, member, *loss_, residuals_, combined);
    const double violation = now.violation();
    if (now.objective < (1 - 1e-9) * least_objective_) watch_ = StallWatch(kPatience);
    least_objective_ = std::min(least_objective_, now.objective);
    // Under the L1 penalty, even a start within the tolerance may lack a weight that belongs.
    const bool must_step = problem_.l1 && steps_ == 0 && violation > 0;
    const double shown = must_step ? std::max(violation, 2 * run_.tol) : violation;
    done = !run_.proceed(steps_, now.objective, shown) || watch_.stalled(violation);
    if (done) return finish(std::move(now));
    keep_if_best(std::move(now));
    const double accuracy = std::clamp(std::sqrt(std::min(violation, promised_ / least_objective_)),
                                       kFinestDirection, kRoughestDirection);
    direction =
        finder_->direction({member.weights, combined, curved_, loss_->stiffness(), accuracy});
  }

  // With `change` = G · direction, takes the step, and moves the centre if it is time to.
  void advance() {
    const StepLength step =
        choose_step_length(problem_, member, *loss_, residuals_, direction, change);
    member.weights += step.length * direction, residuals_ -= step.length * change;
    ++steps_, ++steps_at_centre_, promised_ = step.promised;
    loss_->differentiate(residuals_, member.duals, curved_);
    if (!needs_new_centre(step)) return;
    smooth(loss_->width() * narrowing(steps_at_centre_));
    // The new centre throws many curved rows onto a bound, which the next step would undo.
    const Matrix before = curved_;
    loss_->differentiate(residuals_, member.duals, curved_);
    curved_ = curved_.cwiseMax(before);
  }

  Member& member;
  Matrix combined, direction, change;  // Gᵀ · duals, the step in w, and G times it
  bool done = false;

 private:
  // The rows' share of the gap comes from the smoothing, and only a new centre reduces it.
  bool needs_new_centre(const StepLength& step) const {
    if (loss_->width() == 0) return false;
    const Loss::Totals rows = loss_->assess(residuals_, member.duals, 1);
    const double objective = penalty_of(problem_, member.weights) + rows.loss;
    if (rows.gap <= 0.5 * run_.tol * objective) return false;
    return (step.length == 1 && !problem_.l1) ||
           step.promised <= kSettledShare * loss_->movement(member.duals);
  }

  void smooth(double width) {
    const bool needless = problem_.squared && width < kNegligibleWidth;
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
  }

  const Problem& problem_;
  Run& run_;
  std::unique_ptr<DirectionFinder> finder_;
  std::unique_ptr<Loss> loss_;
  // Updated, never recomputed: near the margin they then keep digits that 1 − f would lose.
  Matrix residuals_;
  Matrix curved_, best_weights_;
  std::optional<Certificate> best_;
  StallWatch watch_{kPatience};
  double least_objective_ = kInfinity, least_width_ = 0, promised_ = kInfinity;
  Index steps_ = 0, steps_at_centre_ = 0;
};

}  // namespace

void solve_by_newton(const Problem& problem, const Panel& panel, ThreadPool& pool) {
  const Features& G = problem.G;
  static const double panel_bytes = kFactorMemoryShare * machine_memory_bytes();
  std::vector<std::unique_ptr<NewtonState>> states;
  const auto for_states = [&](const std::function<void(NewtonState&)>& stage) {
    pool.for_each(std::ssize(states), [&](Index k) { stage(*states[k]); });
  };
  SharedPass pass;
  for (Member* member : panel) {
    states.push_back(
        std::make_unique<NewtonState>(problem, *member, panel_bytes / double(panel.size())));
    if (!member->weights.isZero(0)) pass.times(G, member->weights, states.back()->change);
  }
  pass.run(G, pool);
  const double squared_norm = mean_squared_norm(G, pool);
  for_states([&](NewtonState& state) { state.start(squared_norm); });
  while (!states.empty()) {
    for (const auto& state : states) pass.transpose_times(G, state->member.duals, state->combined);
    pass.run(G, pool);
    for_states(&NewtonState::judge_and_aim);
    std::erase_if(states, [](const auto& state) { return state->done; });
    for (const auto& state : states) pass.times(G, state->direction, state->change);
    pass.run(G, pool);
    for_states(&NewtonState::advance);
  }
}

double expected_newton_work(const Problem& problem, const Member& member) {
  // Typical of a fit: its steps, the share of rows that are curved, and the work on a row's loss.
  const double steps = problem.squared ? 8 : 40;
  constexpr double kCurvedShare = 0.3, kLossWork = 12;
  // Conjugate gradients need some tens of passes for a step, and more where the rows are stiff.
  const double stiffness = member.costs.mean() * mean_squared_norm(problem.G, member.run.pool);
  const double passes = 60 * std::clamp(std::cbrt(stiffness), 1.0, 20.0);

  const Work work(problem.G);
  const double rows = double(problem.G.size()), curved = kCurvedShare * rows;
  const double outputs = double(member.outputs());
  const double solving = std::min(
      {work.outer_products(rows) + steps * Work::cholesky(outputs * work.width),
       outputs > 1 ? kInfinity : steps * (work.inner_products(rows) + Work::cholesky(rows)),
       steps * outputs * passes * (work.pass(curved) + work.width)});
  return steps * outputs * (work.pass(rows + curved) + kLossWork * rows) + solving;
}

}  // namespace svmcore::linear
