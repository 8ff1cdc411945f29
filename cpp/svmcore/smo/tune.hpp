#pragma once
#include <cstdio>
#include <cstdlib>
inline double tune(const char* name, double fallback) {
  const char* text = std::getenv(name);
  return text ? std::atof(text) : fallback;
}
