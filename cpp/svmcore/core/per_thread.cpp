#include "svmcore/core/per_thread.hpp"

#if defined(__MINGW32__) && !defined(__clang__)
#include <cxxabi.h>
#endif

#include <atomic>
#include <exception>

namespace svmcore {
namespace {
thread_local Scratch* current_scratch = nullptr;
}

void settle_thread(Scratch* own) {
  [[maybe_unused]] const volatile int in_flight = std::uncaught_exceptions();
  if (own) current_scratch = own;
  if (current_scratch) return;
#if defined(__MINGW32__) && !defined(__clang__)
  // GCC frees thread-local storage before it runs the destructors, so the object lives elsewhere.
  current_scratch = new Scratch;
  abi::__cxa_thread_atexit([](void* it) { delete static_cast<Scratch*>(it); }, current_scratch,
                           nullptr);
#else
  thread_local Scratch lasting;
  current_scratch = &lasting;
#endif
}

Scratch& scratch_of_thread() {
  if (!current_scratch) settle_thread(nullptr);
  return *current_scratch;
}

std::size_t next_scratch_number() {
  static std::atomic<std::size_t> count = 0;
  return count++;
}

}  // namespace svmcore
