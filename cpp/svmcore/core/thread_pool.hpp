#pragma once

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "svmcore/core/monitor.hpp"

namespace svmcore {

// Threads that live for one call, so that fork is safe. Loops nest: a thread with no machine left
// to train helps with the inner loops of the others. The monitor's heartbeat runs between tasks,
// so a loop of short tasks is interruptible. Tasks must not depend on which thread runs them.
class ThreadPool {
 public:
  ThreadPool(int n_threads, Monitor& monitor);
  ~ThreadPool();

  int size() const { return n_threads_; }
  Monitor& monitor() const { return monitor_; }

  // Runs task(0), ..., task(count − 1), and rethrows the first exception.
  void for_each(Index count, const std::function<void(Index)>& task);

  // Runs task(begin, end) over [0, count) in blocks that do not depend on the number of threads.
  template <class Task>
  void for_blocks(Index count, Index block, Task&& task) {
    for_each(ceil_div(count, block),
             [&](Index b) { task(b * block, std::min(count, (b + 1) * block)); });
  }

  // For a task that waits for another's result: works on inner loops, or rests for a moment.
  void help_or_pause();

 private:
  struct Loop;

  void work_on(Loop& loop);
  bool help(int min_depth);
  void wait_for_news(unsigned seen);
  void announce();
  void serve();

  int n_threads_;
  Monitor& monitor_;
  std::vector<std::thread> workers_;
  std::vector<Loop*> open_loops_;
  std::exception_ptr error_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<unsigned> news_ = 0;
  std::atomic<int> sleepers_ = 0, settled_ = 0;
  std::atomic<bool> closing_ = false;
};

}  // namespace svmcore
