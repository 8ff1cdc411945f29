#pragma once

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// A number of bytes that threads take turns to use. A thread holds at most one lease.
class Allowance {
 public:
  explicit Allowance(double bytes) : total(bytes), free_(bytes) {}

  class Lease {
   public:
    // Waits until the bytes are free. A request for more than the total takes it all.
    Lease(Allowance& from, double bytes, Monitor& monitor)
        : from_(from), bytes_(std::min(bytes, from.total)) {
      for (;; monitor.heartbeat()) {
        std::unique_lock lock(from_.mutex_);
        if (from_.released_.wait_for(lock, std::chrono::milliseconds(10),
                                     [&] { return from_.leases_ == 0 || from_.free_ >= bytes_; })) {
          from_.free_ -= bytes_;
          ++from_.leases_;
          return;
        }
      }
    }
    Lease(const Lease&) = delete;
    ~Lease() {
      std::lock_guard lock(from_.mutex_);
      from_.free_ += bytes_;
      --from_.leases_;
      from_.released_.notify_all();
    }

   private:
    Allowance& from_;
    double bytes_;
  };

  const double total;

 private:
  double free_;
  int leases_ = 0;
  std::mutex mutex_;
  std::condition_variable released_;
};

}  // namespace svmcore
