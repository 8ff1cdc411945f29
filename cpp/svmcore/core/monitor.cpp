#include "svmcore/core/monitor.hpp"

#include <utility>

namespace svmcore {
namespace {
constexpr double kPollSeconds = 0.03;
}

Monitor::Monitor(Hooks hooks, double time_limit)
    : hooks_(std::move(hooks)), time_limit_(time_limit), next_poll_(kPollSeconds) {}

double Monitor::seconds() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

void Monitor::heartbeat() {
  if (cancelled_) throw Cancelled();
  if (may_give_up && reason_to_stop()) throw Overdue();
  if (std::this_thread::get_id() != owner_ || seconds() < next_poll_) return;
  if (hooks_.check_interrupt) hooks_.check_interrupt();
  notify_observer();
  next_poll_ = seconds() + kPollSeconds;
}

std::optional<Status> Monitor::publish(const Snapshot& snapshot) {
  if (hooks_.observe) {
    {
      std::lock_guard lock(mutex_);
      unseen_ = snapshot;
    }
    if (std::this_thread::get_id() == owner_) notify_observer();
  }
  heartbeat();
  return reason_to_stop();
}

std::optional<Status> Monitor::reason_to_stop() const {
  if (stopped_) return Status::stopped;
  if (time_limit_ < kInfinity && seconds() > time_limit_) return Status::time_limit;
  return std::nullopt;
}

void Monitor::notify_observer() {
  std::optional<Snapshot> snapshot;
  {
    std::lock_guard lock(mutex_);
    snapshot.swap(unseen_);
  }
  if (snapshot && !stopped_ && hooks_.observe(*snapshot, machines_done_)) stopped_ = true;
}

}  // namespace svmcore
