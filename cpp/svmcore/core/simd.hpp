// The vector vocabulary, on the vector extensions of GCC and Clang. Packs support arithmetic,
// comparisons and `mask ? a : b`.
#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>

#include "svmcore/core/types.hpp"

namespace svmcore::simd {

#if defined(__AVX512F__)
inline constexpr int kBytes = 64, kRegisters = 32;
#elif defined(__AVX2__)
inline constexpr int kBytes = 32, kRegisters = 16;
#elif defined(__aarch64__)
inline constexpr int kBytes = 16, kRegisters = 32;
#else
inline constexpr int kBytes = 16, kRegisters = 16;
#endif

template <class T, int Bytes = kBytes>
struct PackOf {
  typedef T type __attribute__((vector_size(Bytes)));
};
template <class T>
using Pack = typename PackOf<T>::type;
template <class T>
using Integer = std::conditional_t<sizeof(T) == 4, std::int32_t, std::int64_t>;
template <class T>
using IntegerPack = Pack<Integer<T>>;
template <class T>
inline constexpr int kLanes = kBytes / sizeof(T);

template <class T>
inline Pack<T> load(const T* from) {
  Pack<T> pack;
  std::memcpy(&pack, from, sizeof pack);
  return pack;
}

template <class T>
inline void store(T* to, Pack<T> pack) {
  typedef T Unaligned __attribute__((vector_size(kBytes), aligned(alignof(T))));
  *reinterpret_cast<Unaligned*>(to) = pack;
}

// Requests a cache line: `Locality` 3 is for the nearest cache, and 2 for the next.
template <int Locality = 3>
inline void prefetch(const void* address) {
  __builtin_prefetch(address, 0, Locality);
  asm volatile("");  // GCC deletes calls to a function that only prefetches
}

template <class T>
inline Pack<T> broadcast(T value) {
  return value - Pack<T>{};  // x − 0 is exactly x, so only the broadcast is compiled
}

// 0, 1, 2, ...
template <class T>
inline Pack<T> lane_numbers() {
  Pack<T> numbers;
  for (int lane = 0; lane < kLanes<T>; ++lane) numbers[lane] = T(lane);
  return numbers;
}

// Both give `b` where either is NaN.
template <class P>
inline P max(P a, P b) {
  return a > b ? a : b;
}
template <class P>
inline P min(P a, P b) {
  return a < b ? a : b;
}

// Non-negative floats order like their bits, and an integer minimum is one instruction.
template <class T>
inline Pack<T> min_of_nonnegative(Pack<T> a, Pack<T> b) {
  if constexpr (sizeof(T) == 4) return Pack<T>(min(IntegerPack<T>(a), IntegerPack<T>(b)));
  return min(a, b);
}

template <class P>
inline P abs(P a) {
  using Bits = decltype(a < a);
  return P(Bits(a) & ~Bits(-P{}));
}

template <class T, int Bytes, class Combine>
inline T fold(typename PackOf<T, Bytes>::type pack, Combine combine) {
  if constexpr (Bytes == 2 * sizeof(T)) {
    return combine(T(pack[0]), T(pack[1]));
  } else {
    typename PackOf<T, Bytes / 2>::type halves[2];
    std::memcpy(halves, &pack, Bytes);
    return fold<T, Bytes / 2>(combine(halves[0], halves[1]), combine);
  }
}

template <class T>
inline T largest(Pack<T> pack) {
  return fold<T, kBytes>(pack, [](auto a, auto b) { return max(a, b); });
}
template <class T>
inline T smallest(Pack<T> pack) {
  return fold<T, kBytes>(pack, [](auto a, auto b) { return min(a, b); });
}
template <class T>
inline T sum(Pack<T> pack) {
  return fold<T, kBytes>(pack, [](auto a, auto b) { return a + b; });
}

}  // namespace svmcore::simd
