#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>

#include "svmcore/core/report.hpp"

namespace svmcore {

// Unwinds the other threads once one has failed or been interrupted.
struct Cancelled : std::exception {};

// Unwinds the work within `Monitor::in_time` when the time is up, or the callback has said stop.
struct Overdue : std::exception {};

// Carries Ctrl-C, the time limit and the callback to every solver of one call. The hooks run only
// on the thread that made the monitor, because only that thread receives signals.
class Monitor {
 public:
  struct Hooks {
    std::function<void()> check_interrupt;                              // throws to interrupt
    std::function<bool(const Snapshot&, Index machines_done)> observe;  // true stops the fit
  };

  explicit Monitor(Hooks hooks = {}, double time_limit = kInfinity);

  // Throws if the call was interrupted. Cheap, and safe from any thread.
  void heartbeat();
  // Runs work(), unless a reason to stop turns up on the way; then it gives the work up at the next
  // heartbeat, and returns false. Loops pass this on to the threads that help with them.
  template <class Work>
  bool in_time(Work&& work) {
    struct Scope {
      bool outer = std::exchange(may_give_up, true);
      // What follows work that was given up is saving its result, and must be left to finish.
      ~Scope() { may_give_up &= outer; }
    } scope;
    try {
      work();
    } catch (const Overdue&) {
      return may_give_up = false;
    }
    return true;
  }
  static inline thread_local bool may_give_up = false;
  // Shows a solver's state to the observer. Gives the reason to stop, if there is one.
  std::optional<Status> publish(const Snapshot& snapshot);
  std::optional<Status> reason_to_stop() const;
  void machine_done() { ++machines_done_; }
  void cancel() { cancelled_ = true; }
  double seconds() const;

 private:
  void notify_observer();

  Hooks hooks_;
  double time_limit_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::thread::id owner_ = std::this_thread::get_id();
  double next_poll_;
  std::atomic<bool> cancelled_ = false, stopped_ = false;
  std::atomic<Index> machines_done_ = 0;
  std::mutex mutex_;
  std::optional<Snapshot> unseen_;
};

}  // namespace svmcore
