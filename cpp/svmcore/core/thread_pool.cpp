#include "svmcore/core/thread_pool.hpp"

#include <utility>

#include "svmcore/core/memory.hpp"
#include "svmcore/core/per_thread.hpp"

namespace svmcore {
namespace {
thread_local int loop_depth = 0;

// Waking a sleeping thread costs more than a typical gap between two loops, so spin through those.
constexpr auto kSpinTime = std::chrono::microseconds(1500);
constexpr auto kSleepTime = std::chrono::milliseconds(10);
// Starting and joining a thread takes about this long, so a call first works alone for that time.
constexpr double kLoneSeconds = 250e-6;

// Starts the workers for a loop: at once, or at the first task after the call has run long enough.
class Hiring {
 public:
  Hiring(const Monitor& monitor, std::function<void()> hire)
      : monitor_(monitor), hire_(std::move(hire)), outer_(std::exchange(waiting, this)) {}
  Hiring(const Hiring&) = delete;
  ~Hiring() { waiting = waiting ? outer_ : nullptr; }

  static void poll() {
    if (!waiting || waiting->monitor_.seconds() < kLoneSeconds) return;
    for (; waiting; waiting = waiting->outer_) waiting->hire_();
  }

 private:
  static inline thread_local Hiring* waiting = nullptr;  // the innermost loop without its workers
  const Monitor& monitor_;
  std::function<void()> hire_;
  Hiring* outer_;
};
}  // namespace

struct ThreadPool::Loop {
  const std::function<void(Index)>& task;
  Index count;
  int depth;
  bool may_give_up = Monitor::may_give_up;
  std::atomic<bool> given_up = false;
  std::atomic<Index> next = 0;
  std::atomic<int> helpers = 0;
};

ThreadPool::ThreadPool(int n_threads, Monitor& monitor) : n_threads_(n_threads), monitor_(monitor) {
  settle_thread(nullptr);
}

ThreadPool::~ThreadPool() {
  closing_ = true;
  announce();
  for (auto& worker : workers_) worker.join();
}

void ThreadPool::for_each(Index count, const std::function<void(Index)>& task) {
  if (n_threads_ == 1 || count <= 1) {
    for (Index i = 0; i < count; ++i) {
      if (i > 0) monitor_.heartbeat();
      Hiring::poll();
      task(i);
    }
    return;
  }
  Loop loop{task, count, loop_depth};
  {
    std::lock_guard lock(mutex_);
    open_loops_.push_back(&loop);
  }
  Hiring hiring(monitor_, [&] {
    std::lock_guard lock(mutex_);
    const Index wanted = std::min<Index>(n_threads_ - 1, count - 1 + loop.depth * n_threads_);
    try {
      while (std::ssize(workers_) < wanted && has_room_for_a_thread()) {
        workers_.emplace_back([this] { serve(); });
        while (address_space_is_capped() && settled_ < std::ssize(workers_))
          std::this_thread::yield();
      }
    } catch (const std::exception&) {  // the system has no more threads: go on with fewer
    }
  });
  announce();
  work_on(loop);
  {
    std::lock_guard lock(mutex_);
    std::erase(open_loops_, &loop);
  }
  const std::function<void(Index)> nothing = [](Index) {};
  for (unsigned seen = news_; loop.helpers > 0; seen = news_) {
    if (help(loop.depth + 1)) continue;
    wait_for_news(seen);
    Loop pulse{nothing, 1, loop.depth, false};
    work_on(pulse);  // a heartbeat whose exception waits for the helpers like any other
  }
  std::lock_guard lock(mutex_);
  if (error_) std::rethrow_exception(error_);
  if (loop.given_up) throw Overdue();
}

void ThreadPool::work_on(Loop& loop) {
  const int outer_depth = std::exchange(loop_depth, loop.depth + 1);
  const bool outer_may = Monitor::may_give_up;
  try {
    for (Index i = loop.next++; i < loop.count; i = loop.next++) {
      Monitor::may_give_up = loop.may_give_up;
      monitor_.heartbeat();
      Hiring::poll();
      loop.task(i);
    }
  } catch (const Overdue&) {
    loop.next = loop.count, loop.given_up = true;
  } catch (...) {
    loop.next = loop.count;
    std::lock_guard lock(mutex_);
    if (!error_) error_ = std::current_exception();
    monitor_.cancel();
  }
  loop_depth = outer_depth, Monitor::may_give_up = outer_may;
}

bool ThreadPool::help(int min_depth) {
  Loop* chosen = nullptr;
  {
    std::lock_guard lock(mutex_);
    for (Loop* loop : open_loops_) {
      if (loop->depth < min_depth || loop->next >= loop->count) continue;
      chosen = loop;
      ++chosen->helpers;
      break;
    }
  }
  if (!chosen) return false;
  work_on(*chosen);
  --chosen->helpers;
  announce();
  return true;
}

void ThreadPool::help_or_pause() {
  monitor_.heartbeat();
  if (!help(std::max(1, loop_depth))) std::this_thread::sleep_for(std::chrono::microseconds(20));
}

void ThreadPool::announce() {
  ++news_;
  if (sleepers_ == 0) return;
  std::lock_guard lock(mutex_);
  wake_.notify_all();
}

void ThreadPool::wait_for_news(unsigned seen) {
  const auto deadline = std::chrono::steady_clock::now() + kSpinTime;
  while (std::chrono::steady_clock::now() < deadline) {
    if (news_ != seen) return;
    std::this_thread::yield();
  }
  std::unique_lock lock(mutex_);
  ++sleepers_;
  wake_.wait_for(lock, kSleepTime, [&] { return news_ != seen; });
  --sleepers_;
}

void ThreadPool::serve() {
  Scratch scratch;
  settle_thread(&scratch);
  ++settled_;
  for (unsigned seen = news_; !closing_; seen = news_) {
    if (!help(0)) wait_for_news(seen);
  }
}

}  // namespace svmcore
