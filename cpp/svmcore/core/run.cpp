#include "svmcore/core/run.hpp"

namespace svmcore {

void Run::begin(Method solver, Index default_max_iter) {
  mention(solver);
  report.status = Status::stalled;
  earlier_iterations_ = report.n_iter;
  budget_ = max_iter_ ? *max_iter_ - earlier_iterations_ : default_max_iter;
}

void Run::mention(Method method) {
  if (std::ranges::count(report.methods, method) == 0) report.methods.push_back(method);
}

bool Run::next_solver_may_run() const {
  return report.status == Status::converged || report.status == Status::stalled;
}

// A solver whose violation is still as large as the problem's scale is far from done, and gets only
// this share of its limit.
double Run::work_left() const {
  constexpr double kShareWhileFar = 0.5;
  if (!work_limit) return kInfinity;
  return (report.violation > violation_unit ? kShareWhileFar : 1) * *work_limit - work;
}

bool Run::proceed(Index n_iter, double objective, double violation) {
  Monitor& monitor = pool.monitor();
  report.n_iter = earlier_iterations_ + n_iter;
  report.violation = violation;
  const Snapshot snapshot{report.n_iter, monitor.seconds(), objective, violation / violation_unit};
  remember(snapshot);
  if (!publishes) monitor.heartbeat();
  std::optional<Status> reason = publishes ? monitor.publish(snapshot) : monitor.reason_to_stop();
  if (violation <= tol) {
    reason = Status::converged;
  } else if (!reason && n_iter >= budget_) {
    reason = Status::max_iter;
  }
  report.status = reason.value_or(Status::stalled);
  return !reason && !out_of_work();
}

void Run::note(Index n_iter, double objective, double violation) {
  remember({earlier_iterations_ + n_iter, pool.monitor().seconds(), objective,
            violation / violation_unit});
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
