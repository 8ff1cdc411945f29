#pragma once

#ifdef __MINGW32__
#include <cxxabi.h>
#endif

namespace svmcore {

// The calling thread's one object of this type, for scratch memory that outlives a call.
template <class T>
T& per_thread() {
#ifdef __MINGW32__
  // MinGW frees thread-local storage before it runs the destructors, so the object lives elsewhere.
  thread_local T* object = nullptr;
  if (!object) {
    object = new T;
    abi::__cxa_thread_atexit([](void* own) { delete static_cast<T*>(own); }, object, nullptr);
  }
  return *object;
#else
  thread_local T object;
  return object;
#endif
}

}  // namespace svmcore
