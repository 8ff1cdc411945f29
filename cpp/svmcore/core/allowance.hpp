#pragma once

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// A number of bytes that threads take turns to use. A thread holds at most one lease.
class Allowance {
 public:
  explicit Allowance(double bytes) : total(bytes), free_(bytes) {}

  class Lease {
   public:
    // Helps the other threads until the bytes are free. A request past the total takes it all.
    Lease(Allowance& from, double bytes, ThreadPool& pool)
        : from_(from), bytes_(std::min(bytes, from.total)) {
      for (;; pool.help_or_pause()) {
        std::lock_guard lock(from_.mutex_);
        if (from_.leases_ > 0 && from_.free_ < bytes_) continue;
        from_.free_ -= bytes_;
        ++from_.leases_;
        return;
      }
    }
    Lease(const Lease&) = delete;
    ~Lease() {
      std::lock_guard lock(from_.mutex_);
      from_.free_ += bytes_;
      --from_.leases_;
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
};

}  // namespace svmcore
