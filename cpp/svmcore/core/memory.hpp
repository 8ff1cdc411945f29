#pragma once

#include <cstdlib>
#include <memory>
#include <new>
#include <stdexcept>
#include <string>

#include "svmcore/core/types.hpp"

namespace svmcore {

// A problem too large for the chosen solver. Python sees a MemoryError.
struct TooLarge : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Physical memory, or the limit of the process's control group where that is lower.
double machine_memory_bytes();

// Throws TooLarge, as "<what> needs 12.3 GB, ...; <alternative>", if `bytes` cannot fit.
void require_memory(double bytes, const std::string& what, const std::string& alternative);

// Whether the process has a limit on its address space, and whether that leaves room for another
// thread's stack and first allocations.
bool address_space_is_capped();
bool has_room_for_a_thread();

// Differs between a process and the child that it forks.
long process_number();

// Untouched memory aligned to a cache line, on huge pages where it is large.
void* allocate_aligned(std::size_t bytes);
void free_aligned(void* pointer);

// An aligned array whose contents start undefined, so that pages are touched only when used.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size) { reserve(size); }

  // Makes room for `size` elements. Growing loses the contents.
  void reserve(Index size) {
    if (size <= capacity_) return;
    data_.reset();
    capacity_ = 0;
    data_.reset(static_cast<T*>(allocate_aligned(size * sizeof(T))));
    capacity_ = size;
  }
  Index capacity() const { return capacity_; }
  T* data() const { return data_.get(); }
  T& operator[](Index i) const { return data_.get()[i]; }

 private:
  struct Free {
    void operator()(T* pointer) const { free_aligned(pointer); }
  };
  std::unique_ptr<T, Free> data_;
  Index capacity_ = 0;
};

}  // namespace svmcore
