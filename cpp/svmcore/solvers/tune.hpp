#pragma once
#include <cstdlib>
namespace svmcore {
inline double tune(const char* name, double fallback) {
  const char* text = std::getenv(name);
  return text ? std::atof(text) : fallback;
}
}
#include <cstdio>
#include <atomic>
namespace svmcore { struct Stats { std::atomic<double> v[8]; ~Stats(){ if(std::getenv("STATS")) std::fprintf(stderr,"rounds %.0f active %.0fM wake %.0fM confirm %.0fM block %.0fM scanned %.1fM stepwork %.0fM\n",+v[0],v[1]/1e6,v[2]/1e6,v[3]/1e6,v[4]/1e6,v[5]/1e6,v[6]/1e6);} }; inline Stats stats; }
