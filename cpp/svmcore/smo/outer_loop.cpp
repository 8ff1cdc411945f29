#include "svmcore/smo/outer_loop.hpp"

#include "svmcore/smo/setup.hpp"

namespace svmcore {
namespace {

// Float32 aims a little below tol, to leave room for its rounding, and gives up on a variable whose
// own rounding reaches this share of the problem's scale.
constexpr double kFloatAim = 0.95, kFloatNoiseShare = 2e-3;
// A round aims below the goal likewise, as other variables will shift its residuals.
constexpr double kRoundAim = 0.9;
// Shrunk variables come back once on the way, when the violation has fallen to this share of the
// first one, which counts as at most so many times the problem's scale.
constexpr double kUnshrinkFall = 0.03, kLargestFirstViolation = 4;
// Failed checks in float64 after which float32 hands over, and after which float64 gives up; and
// the rounds that float64 tries below its own noise.
constexpr int kFloatFailedChecks = 3, kMostFailedChecks = 8, kMostFutileRounds = 40;
// A round takes at most this many steps for each of its variables, so that the monitor is heard.
constexpr Index kStepsPerVariable = 8, kExtraSteps = 100;
// Neighbourhoods get this many sweeps, or just one while the violation exceeds the problem's scale,
// as the variables outside the working set then have much to change.
constexpr int kSweeps = 8;
// Only plain blocks are sure to lower the objective. They take over after this many rounds that
// fail to.
constexpr int kMostFailedSweeps = 3;
// A margin that has just become faint gets this much work, besides as much again as led there.
constexpr double kFaintMarginWork = 1e10, kLeastMarginWork = 1e8;
// A margin is certain once the violation is below this share of it.
constexpr double kCertainMargin = 0.1;

// A term this many times the problem's scale, with no bound to stop it, is taken to be endless.
constexpr double kUnboundedGrowth = 1e12;
// Polishing aims at this share of the scale, for at most this many rounds of this much work.
constexpr double kPolishAim = 1e-12, kPolishWork = 1e8, kPolishFall = 1e-3;
constexpr int kPolishRounds = 12;
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

}  // namespace

bool SmoContext::fits_float32(Index variable, double value) const {
  return errors.float_noise(variable, value) < kFloatNoiseShare * scale;
}

OuterLoop::OuterLoop(SmoContext& context, Precision precision, double resolution)
    : context_(context),
      run_(context.run),
      precision_(precision),
      goal_(precision == Precision::float32 ? std::max(kFloatAim * run_.tol, resolution)
                                            : run_.tol),
      iterate_(context.state, context.map, context.errors, context.data, context.choice, precision,
               run_),
      rounds_(precision == Precision::float32 ? context.strategy.float32
                                              : context.strategy.float64),
      block_memory_(
          context.data.working_set_memory(run_.pool),
          BlockSmo::bytes(precision, std::min(rounds_.block_limit, context.state.problem.size())),
          run_.pool),
      block_(BlockSmo::make(iterate_.kernel, run_.pool)),
      neighbourhoods_(iterate_, rounds_.block_limit, run_),
      selector_(iterate_, rounds_, context.strategy.single_round, run_.pool),
      newton_(iterate_, context.data, run_),
      typical_diagonal_(
          context.state.diagonal.isZero(0) ? 1 : context.state.diagonal.cwiseAbs().mean()) {}

OuterLoop::Outcome OuterLoop::run(const Move& opening) {
  Monitor& monitor = run_.pool.monitor();
  iterate_.kernel.explain(run_);
  if (!monitor.in_time([&] { apply(opening); })) return Outcome::cut_short;
  while (true) {
    double violation = 0;
    if (!monitor.in_time([&] {
          violation = measure_violation();
          if (violation <= goal_ && goal_ <= run_.tol) violation = confirm();
        })) {
      return Outcome::cut_short;
    }
    if (violation <= goal_ && goal_ > run_.tol) return Outcome::at_resolution;
    if (!report_and_proceed(violation)) break;
    bool moved = false;
    if (!monitor.in_time([&] { moved = take_round(violation); })) return Outcome::cut_short;
    const std::optional<Outcome> outcome = reason_to_give_up(violation, moved);
    if (outcome == Outcome::needs_float64) return *outcome;
    if (outcome) break;
  }
  if (run_.report.status >= Status::time_limit) return Outcome::cut_short;
  finish();
  return Outcome::finished;
}

// Shrink, choose a working set, solve it, and try Newton's method. Returns whether anything moved.
bool OuterLoop::take_round(double violation) {
  if (rounds_.shrinking) iterate_.shrink();
  const WorkingSet working_set = selector_.choose();
  const bool moved = working_set.by_neighbourhoods
                         ? solve_neighbourhoods(working_set, violation)
                         : solve_block(working_set.variables, round_goal(working_set, violation));
  const Move newton_step =
      context_.strategy.newton_finish ? newton_.step_if_due(violation) : Move();
  apply(newton_step);
  return moved || newton_step.size() > 0;
}

// Among the active variables, unless it is time to look at all of them again.
double OuterLoop::measure_violation() {
  const double violation = iterate_.violation();
  if (!unshrink_below_)
    unshrink_below_ = kUnshrinkFall * std::min(violation, kLargestFirstViolation * context_.scale);
  if (iterate_.active.complete() || violation > std::max(goal_, *unshrink_below_)) return violation;
  unshrink_below_ = 0;
  iterate_.unshrink();
  return iterate_.violation();
}

// Returns whether to go on. Until it is confirmed, a violation does not count as within tol.
bool OuterLoop::report_and_proceed(double violation) {
  const double shown =
      confirmed_ ? violation : std::max(violation, std::nextafter(run_.tol, kInfinity));
  return run_.proceed(context_.steps, iterate_.objective, shown);
}

double OuterLoop::round_goal(const WorkingSet& working_set, double violation) const {
  return std::max(kRoundAim * goal_, working_set.fall * violation);
}

bool OuterLoop::solve_block(const IndexList& variables, double goal) {
  const Index size = std::ssize(variables), budget = run_.budget() - context_.steps;
  if (size == 0) return false;
  const double step_cost = BlockSmo::step_cost(precision_, size);
  const double affordable =
      std::clamp(run_.work_left() / step_cost, 0.0, double(kStepsPerVariable * size));
  const bool covers = size == iterate_.active.size();
  std::vector<Waypoint> waypoints;
  const RoundResult round = block_->solve(
      iterate_.state, variables,
      {goal, std::min(Index(affordable) + kExtraSteps, budget), nullptr,
       covers && run_.detailed_history && run_.report.status != Status::converged ? &waypoints
                                                                                  : nullptr});
  for (const auto& [steps, decrease, violation] : waypoints) {
    run_.note(context_.steps + steps, iterate_.objective - decrease, violation);
  }
  // A block that covers all the active variables can update their residuals itself.
  const bool responds = covers && iterate_.kernel.rounded == (precision_ == Precision::float32);
  apply(round.move, responds ? block_->response() : Vector());
  newton_.note(round, step_cost);
  return record_round(round);
}

bool OuterLoop::solve_neighbourhoods(const WorkingSet& working_set, double violation) {
  // Among many neighbourhoods, a few extreme violations say little about the rest.
  const double goal = round_goal(working_set, std::min(violation, context_.scale));
  const double objective = iterate_.objective;
  const RoundResult round =
      neighbourhoods_.solve(working_set.variables, goal, violation > context_.scale ? 1 : kSweeps,
                            run_.budget() - context_.steps);
  run_.explain(kNeighbourhoods);
  check_magnitudes(round.move);
  failed_sweeps_ += !(iterate_.objective < objective);
  if (failed_sweeps_ > kMostFailedSweeps) selector_.keep_to_blocks();
  newton_.note(round, round.work / double(1 + round.steps));
  record_round(round);
  return true;  // if nothing moved, plain blocks will have their turn
}

// Returns whether anything moved in a round that has been applied.
bool OuterLoop::record_round(const RoundResult& round) {
  context_.steps += round.steps, run_.work += round.work;
  run_.count_kernel_values(round.kernel_values);
  run_.report.indefinite |= round.negative_curvature;
  selector_.note(round);
  return round.move.size() > 0;
}

void OuterLoop::apply(const Move& move, const Vector& response) {
  check_magnitudes(move);
  iterate_.apply(move, response);
}

// Notes values that outgrow float32, and throws if one grows without end. A move also voids the
// last confirmation.
void OuterLoop::check_magnitudes(const Move& move) {
  const DualProblem& problem = iterate_.state.problem;
  for (Index k = 0; k < move.size(); ++k) {
    const Index i = move.variables[k];
    const double value = move.values[k], diagonal = std::abs(iterate_.state.diagonal[i]);
    largest_term_ = std::max(largest_term_, std::abs(value) * diagonal);
    outgrew_float32_ |= precision_ == Precision::float32 && !context_.fits_float32(i, value);
    if (precision_ == Precision::float64 &&
        std::isinf(value > 0 ? problem.upper[i] : problem.lower[i]) &&
        !(std::abs(value) * std::max(diagonal, typical_diagonal_) <
          kUnboundedGrowth * context_.scale) &&
        !(problem.ridge[i] > 0 && context_.data.kernel.surely_semidefinite())) {
      throw Unbounded();
    }
  }
  confirmed_ &= move.size() == 0;
}

std::optional<OuterLoop::Outcome> OuterLoop::reason_to_give_up(double violation, bool moved) {
  futile_rounds_ += violation < noise_floor();
  if (margin_is_lost(violation))
    return precision_ == Precision::float32 ? Outcome::needs_float64 : Outcome::finished;
  if (precision_ == Precision::float32 &&
      (outgrew_float32_ || !moved || failed_checks_ > kFloatFailedChecks)) {
    return Outcome::needs_float64;
  }
  if (!moved || failed_checks_ > kMostFailedChecks || futile_rounds_ > kMostFutileRounds) {
    return Outcome::finished;
  }
  return std::nullopt;
}

// The mean margin only falls. Once it is faint, float32 cannot measure it, and the work that it is
// worth falls with it.
bool OuterLoop::margin_is_lost(double violation) {
  const double faint = iterate_.state.problem.faint_margin;
  if (faint == 0) return false;
  const double margin = 2 * std::abs(iterate_.objective) / iterate_.state.beta.lpNorm<1>();
  if (margin >= faint || violation < kCertainMargin * margin) return false;
  if (!work_until_faint_) work_until_faint_ = run_.work;
  const double share = std::pow(margin / faint, 2);
  return precision_ == Precision::float32 ||
         run_.work - *work_until_faint_ >
             kLeastMarginWork + share * (kFaintMarginWork + *work_until_faint_);
}

double OuterLoop::confirm() {
  double violation =
      context_.strategy.confirm ? context_.errors.confirm(iterate_.active) : iterate_.violation();
  // Slopes that agree to the last bit do so by chance.
  if (iterate_.active.free_count() > 1) violation = std::max(violation, kEpsilon * context_.scale);
  confirmed_ = true, failed_checks_ += violation > run_.tol;
  return violation;
}

// Below this, a violation is the rounding of float64.
double OuterLoop::noise_floor() const {
  return 2 * kEpsilon * (context_.scale + 4 * largest_term_);
}

void OuterLoop::finish() {
  Report& report = run_.report;
  if (report.status == Status::converged) {
    if (run_.polish) polish();
  } else if (report.status == Status::handed_over) {
    return;  // the next method needs only β
  } else {
    iterate_.unshrink();
    report.violation = confirm();
    if (report.violation <= run_.tol) report.status = Status::converged;
  }
  if (!context_.strategy.keeps_cache) iterate_.kernel.release();
}

// Keeps the converged point if the extra steps do not improve on it.
void OuterLoop::polish() {
  DualState& state = iterate_.state;
  const double goal = std::max(kPolishAim * context_.scale, 8 * noise_floor());
  const Vector beta = state.beta, residual = state.residual;
  const double before = run_.report.violation;
  double violation = before;
  for (int k = 0; k < kPolishRounds && violation > goal; ++k) {
    apply(newton_.step(kPolishWork));
    violation = iterate_.violation();
    if (violation <= goal || context_.steps >= run_.budget()) break;
    solve_block(iterate_.active.variables(), std::max(goal, kPolishFall * violation));
    violation = iterate_.violation();
  }
  violation = confirm();
  if (violation <= before) {
    run_.proceed(context_.steps, iterate_.objective, violation);
  } else {
    state.beta = beta, state.residual = residual;
  }
}

}  // namespace svmcore
