// Which instruction sets this processor and its operating system run.
#pragma once

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace svmcore {

#if defined(__x86_64__)

// The registers that the operating system saves, as bits. __builtin_cpu_supports would ask too, but
// it needs a runtime library that clang-cl does not link.
inline unsigned saved_registers() {
  unsigned low, high;
  asm volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
#ifdef __APPLE__
  low |= 0xe0;  // macOS starts to save those of AVX-512 at their first use
#endif
  return low;
}

// Every feature of x86-64-v3 for "avx2", and of x86-64-v4 for "avx512". A compiler may use any of
// them, and a virtual machine may hide any one.
inline const char* widest_instruction_set() {
  struct Leaf {
    unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
    explicit Leaf(unsigned number) { __get_cpuid_count(number, 0, &eax, &ebx, &ecx, &edx); }
  };
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  const Leaf basic(1), structured(7), extended(0x80000001);
  const bool v2 = has(basic.ecx, bit_SSE3 | bit_SSSE3 | bit_SSE4_1 | bit_SSE4_2 | bit_POPCNT |
                                     bit_CMPXCHG16B) &&
                  has(extended.ecx, bit_LAHF_LM);
  const bool v3 = has(basic.ecx, bit_AVX | bit_FMA | bit_F16C | bit_MOVBE | bit_OSXSAVE) &&
                  has(structured.ebx, bit_AVX2 | bit_BMI | bit_BMI2) &&
                  has(extended.ecx, bit_LZCNT);
  constexpr unsigned kAvxRegisters = 0x06, kAvx512Registers = 0xe0;
  if (!v2 || !v3 || !has(saved_registers(), kAvxRegisters)) return "baseline";
  const bool v4 =
      has(structured.ebx, bit_AVX512F | bit_AVX512BW | bit_AVX512CD | bit_AVX512DQ | bit_AVX512VL);
  return v4 && has(saved_registers(), kAvx512Registers) ? "avx512" : "avx2";
}

#else

inline const char* widest_instruction_set() { return "baseline"; }

#endif

}  // namespace svmcore
