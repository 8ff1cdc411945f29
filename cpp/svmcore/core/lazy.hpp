#pragma once

#include "svmcore/core/memory.hpp"
#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// A value that is made when it is first needed, and then shared between threads.
template <class T>
class Lazy {
 public:
  // make() gives a std::unique_ptr to the value, and may use the pool. It runs once, unless it
  // throws; other threads help with its loops while they wait.
  template <class Make>
  T& get(ThreadPool& pool, Make&& make) const {
    while (!ready_.load(std::memory_order_acquire)) {
      // A claim from before a fork belongs to a thread that this process does not have.
      if (const long own = process_number(); claimant_.exchange(own) == own) {
        pool.help_or_pause();
        continue;
      }
      try {
        value_ = make();
      } catch (...) {
        claimant_ = 0;
        throw;
      }
      ready_.store(true, std::memory_order_release);
    }
    return *value_;
  }

 private:
  mutable std::atomic<long> claimant_ = 0;
  mutable std::atomic<bool> ready_ = false;
  mutable std::unique_ptr<T> value_;
};

}  // namespace svmcore
