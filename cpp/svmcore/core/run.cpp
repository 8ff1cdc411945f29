#include "svmcore/core/run.hpp"

namespace svmcore {

Run::Run(Run& outer, const Goal& goal)
    : pool(outer.pool),
      tol(goal.tol * goal.unit),
      unit(goal.unit),
      work_limit(goal.work_limit    ? goal.work_limit
                 : outer.work_limit ? std::optional(*outer.work_limit - outer.work)
                                    : std::nullopt),
      polish(outer.polish),
      detailed_history(outer.detailed_history),
      publishes(outer.publishes),
      report(std::move(outer.report)),
      max_iter_(outer.max_iter_),
      reason_(goal.reason ? goal.reason : outer.reason_),
      early_modes_(outer.begun_ ? 0 : outer.early_modes_),
      snapshots_(outer.snapshots_),
      history_stride_(outer.history_stride_) {
  report.violation *= unit / outer.unit;
}

Run Run::stage(const Goal& goal) { return Run(*this, goal); }

void Run::absorb(Run& stage) {
  stage.end();
  report = std::move(stage.report);
  report.violation *= unit / stage.unit;
  work += stage.work, snapshots_ = stage.snapshots_, history_stride_ = stage.history_stride_;
}

void Run::end() {
  if (report.status != Status::running) return;
  report.status = out_of_work() ? Status::handed_over : Status::stalled;
}

void Run::begin(Method solver, Index default_max_iter) {
  mention(solver);
  auto& path = report.path;
  if (path.empty() || path.back().method != solver || path.back().reason != reason_) {
    path.push_back({solver, reason_});
  }
  path.back().modes |= early_modes_, begun_ = true;
  report.status = Status::running, report.estimated = false;
  earlier_iterations_ = report.n_iter;
  budget_ = max_iter_ ? *max_iter_ - earlier_iterations_ : default_max_iter;
}

void Run::mention(Method method) {
  if (std::ranges::count(report.methods, method) == 0) report.methods.push_back(method);
}

void Run::explain(const Mode& mode) {
  (begun_ ? report.path.back().modes : early_modes_) |= mode.bit;
}

void Run::count_kernel_values(double count) {
  if (!report.path.empty()) report.path.back().kernel_values += count;
}

bool Run::next_solver_may_run() const { return report.status <= Status::stalled; }

// A solver whose violation is still as large as the problem's scale is far from done, and gets only
// this share of its limit.
double Run::work_left() const {
  constexpr double kShareWhileFar = 0.5;
  if (!work_limit) return kInfinity;
  return (report.violation > unit ? kShareWhileFar : 1) * *work_limit - work;
}

bool Run::proceed(Index n_iter, double objective, double violation) {
  Monitor& monitor = pool.monitor();
  // Once a solver has made progress, only it can say which work may be given up.
  const bool had_none =
      std::exchange(Monitor::may_give_up, false) && earlier_iterations_ + n_iter == 0;
  report.n_iter = earlier_iterations_ + n_iter;
  report.violation = violation;
  const Snapshot snapshot{report.n_iter, monitor.seconds(), objective, violation / unit};
  remember(snapshot);
  if (!publishes) monitor.heartbeat();
  std::optional<Status> reason = publishes ? monitor.publish(snapshot) : monitor.reason_to_stop();
  if (violation <= tol) {
    reason = Status::converged;
  } else if (!reason && n_iter >= budget_) {
    reason = Status::max_iter;
  }
  report.status = reason.value_or(out_of_work() ? Status::handed_over : Status::running);
  if (!report.path.empty()) report.path.back().rounds += n_iter > 0;
  Monitor::may_give_up = had_none && !reason;
  return report.status == Status::running;
}

void Run::note(Index n_iter, double objective, double violation) {
  remember({earlier_iterations_ + n_iter, pool.monitor().seconds(), objective, violation / unit});
}

// Keeps evenly spaced snapshots and the latest one, so that the history has a bounded length.
void Run::remember(const Snapshot& snapshot) {
  constexpr std::size_t kMaxHistory = 1024;  // more points than a plot is wide
  auto& history = report.history;
  if (snapshots_ > 0 && (snapshots_ - 1) % history_stride_ != 0) history.pop_back();
  if (history.size() == kMaxHistory) {
    for (std::size_t k = 0; k < kMaxHistory / 2; ++k) history[k] = history[2 * k];
    history.resize(kMaxHistory / 2);
    history_stride_ *= 2;
  }
  history.push_back(snapshot);
  ++snapshots_;
}

}  // namespace svmcore
