#pragma once

#include <map>
#include <memory>
#include <string>

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// Values that are made once and then shared between threads.
class OnceMap {
 public:
  // The value of make(), which runs once per key; other threads wait for it. It may use the pool.
  template <class T, class Make>
  T& get(const std::string& key, ThreadPool& pool, Make&& make) {
    return *static_cast<T*>(find_or_make(
        key, pool, [&]() -> std::shared_ptr<void> { return std::shared_ptr<T>(new T(make())); }));
  }

 private:
  struct Slot {
    bool busy = false;
    std::shared_ptr<void> value;
  };
  void* find_or_make(const std::string& key, ThreadPool& pool,
                     const std::function<std::shared_ptr<void>()>& make);

  std::mutex mutex_;
  std::map<std::string, Slot> slots_;
};

}  // namespace svmcore
