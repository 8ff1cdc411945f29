#include "svmcore/models/program_stages.hpp"

#include "svmcore/models/plan_smo.hpp"

namespace svmcore {
namespace {

constexpr int kMostGapPasses = 200;
// It has stalled after this many passes that do not lower the least gap to this share.
constexpr int kGapPatience = 25;
constexpr double kGapProgress = 0.9;
// The gap falls about as the violation does, and a pass aims at this share of tol.
constexpr double kGapShare = 0.6;
// Float32's errors add up, so the values are refreshed once the violation has fallen this far.
constexpr double kRefreshFall = 1e-5;
// What a refresh leaves out may change the objective by this share of tol.
constexpr double kHarmlessGap = 0.01;

}  // namespace

double GapPasses::measure(const Standing& now) const {
  const double share = now.gap == 0 ? 0 : std::abs(now.gap / now.objective);
  return by_root_ ? std::sqrt(share) : share;
}

void GapPasses::close_the_gap() {
  const double total_cost = task_.three_way_costs().sum() + task_.costs().sum();
  double refreshed_at = 0, least_gap = kInfinity;
  bool stalled = false;
  for (int pass = 0, idle = 0;; ++pass, ++idle) {
    Standing now = judge();
    if (std::abs(now.gap) < kGapProgress * least_gap) least_gap = std::abs(now.gap), idle = 0;
    const bool last = stalled || now.is_final || pass == kMostGapPasses || idle > kGapPatience;
    refreshed_at = std::max(refreshed_at, now.violation);
    if (!exact_ && !run_.pool.monitor().reason_to_stop() &&
        (last || measure(now) <= run_.tol || now.violation < kRefreshFall * refreshed_at ||
         !run_.next_solver_may_run())) {
      exact_ = run_.in_time(
          [&] { refresh(kHarmlessGap * run_.tol * std::abs(now.objective) / total_cost); });
      now = judge(), refreshed_at = 0;
    }

    run_.report.objective = now.objective, run_.report.duality_gap = std::abs(now.gap);
    if (!exact_) run_.report.duality_gap.reset();
    run_.begin(Method::smo, std::numeric_limits<Index>::max());
    if (!run_.proceed(0, now.gap - now.objective,
                      std::max(measure(now), exact_ ? 0 : 2 * run_.tol)) ||
        last)
      return;
    Monitor::may_give_up = false;
    take_pass(now);
    exact_ = false, stalled = run_.report.status == Status::stalled;
  }
}

DualSolution GapPasses::run_pass(DualProblem& problem, const DualStart& start, const Standing& now,
                                 double least_fall) {
  const double excess = std::clamp(measure(now), std::min(1.0, run_.tol), 1.0);
  const double fall = std::clamp(kGapShare * run_.tol / excess, least_fall, kGapShare);
  const IndexList places = problem.rows;
  for (Index& row : problem.rows) row = row == DualProblem::kNoRow ? row : task_.rows[row];
  const bool has_start = !start.beta.isZero(0);
  SmoPlan plan = plan_smo(task_, problem, has_start);
  plan.strategy.confirm = plan.strategy.single_block = false;
  plan.strategy.keeps_cache = true;
  DualSolution solution = run_.within({fall * excess, now.violation / excess}, [&](Run& pass) {
    return solve_by_smo(problem, has_start ? start : DualStart{}, task_.data, plan.kernel,
                        plan.strategy, pass);
  });
  problem.rows = places;
  return solution;
}

}  // namespace svmcore
