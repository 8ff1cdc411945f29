// What the C++ tests share. They make one program, whose exit code says whether all checks held.
#pragma once

#include <cstdio>

inline int failures = 0;

inline void check(bool holds, const char* claim) {
  std::printf("%s  %s\n", holds ? "ok    " : "FAILED", claim);
  failures += !holds;
}

void test_threads();
void test_kernels();
