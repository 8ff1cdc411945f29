// Scratch memory that belongs to a thread, and outlives a call.
#pragma once

#include <memory>
#include <vector>

namespace svmcore {

// One object of each type, by the numbers that `per_thread` gives to the types.
using Scratch = std::vector<std::shared_ptr<void>>;

// Makes the C library allocate all that this thread will need for thread-local data and exceptions,
// since it aborts the process if that fails later. A thread that brings no `own` scratch gets one
// that lasts as long as it does.
void settle_thread(Scratch* own);

Scratch& scratch_of_thread();
std::size_t next_scratch_number();

// The calling thread's one object of this type.
template <class T>
T& per_thread() {
  static const std::size_t number = next_scratch_number();
  Scratch& scratch = scratch_of_thread();
  if (scratch.size() <= number) scratch.resize(number + 1);
  if (!scratch[number]) scratch[number] = std::make_shared<T>();
  return *static_cast<T*>(scratch[number].get());
}

}  // namespace svmcore
