// The innermost loops: the geometry between a few source rows and one packed panel, in registers.
// Every entry sums its features in order, so a value does not depend on the tile that it is in.
#pragma once

#include "svmcore/core/simd.hpp"
#include "svmcore/kernels/profile.hpp"
#include "svmcore/kernels/source.hpp"

namespace svmcore::micro {

using simd::Pack;

inline constexpr int kPanelPacks = 256 / simd::kBytes;
// A dense panel is a run of strips, each feature-major and this many packs wide.
inline constexpr int kStripPacks = simd::kRegisters == 32 ? 4 : 2;
inline constexpr int kStripSources = 6;
// The packs that one source row covers in a pass.
inline constexpr int kRowPacks = std::min(kPanelPacks, 8);

// Each step folds one feature of a target x and a source z into the running total.
struct Product {
  template <class P>
  P operator()(P total, P x, P z) const {
    return total + x * z;
  }
};
struct SquaredDifference {
  template <class P>
  P operator()(P total, P x, P z) const {
    const P difference = x - z;
    return total + difference * difference;
  }
};
struct AbsoluteDifference {
  template <class P>
  P operator()(P total, P x, P z) const {
    return total + simd::abs(x - z);
  }
};
// ‖x − z‖₁ less both norms, to which only the features that z has contribute.
struct Overlap {
  template <class P>
  P operator()(P total, P x, P z) const {
    return total + (simd::abs(x - z) - simd::abs(x) - simd::abs(z));
  }
};
struct SplineFactor {
  int degree;
  template <class P>
  P operator()(P total, P x, P z) const {
    for (std::size_t lane = 0; lane < sizeof x / sizeof x[0]; ++lane) {
      if (total[lane] != 0) total[lane] *= cardinal_spline(degree, x[lane] - z[lane]);
    }
    return total;
  }
};

// Totals start at target_start[target] + source_start[source].
template <int Sources, int Packs, class T, class Step>
inline void dense_block(const T* strips, const T* target_start, const T* sources,
                        const T* source_start, Index n, T* out, Step step) {
  constexpr int kLanes = simd::kLanes<T>, kWidth = kStripPacks * kLanes;
  Pack<T> total[Sources][Packs];
#pragma GCC unroll 8
  for (int s = 0; s < Sources; ++s) {
#pragma GCC unroll 8
    for (int p = 0; p < Packs; ++p) {
      total[s][p] = simd::load(target_start + p * kLanes) + source_start[s];
    }
  }
#pragma GCC unroll 2
  for (Index k = 0; k < n; ++k) {
#pragma GCC unroll 8
    for (int s = 0; s < Sources; ++s) {
      const Pack<T> z = simd::broadcast(sources[s * n + k]);
#pragma GCC unroll 8
      for (int p = 0; p < Packs; ++p) {
        const T* x = strips + (p / kStripPacks * n + k) * kWidth + p % kStripPacks * kLanes;
        total[s][p] = step(total[s][p], simd::load(x), z);
      }
    }
  }
#pragma GCC unroll 8
  for (int s = 0; s < Sources; ++s) {
#pragma GCC unroll 8
    for (int p = 0; p < Packs; ++p) simd::store(out + s * kPanel<T> + p * kLanes, total[s][p]);
  }
}

template <class T, class Step>
inline void dense_row(const T* panel, const T* target_start, const T* source, const T* source_start,
                      Index n, T* out, Step step) {
  for (Index t = 0; t < kPanel<T>; t += kRowPacks * simd::kLanes<T>) {
    dense_block<1, kRowPacks>(panel + t * n, target_start + t, source, source_start, n, out + t,
                              step);
  }
}

// Unless there is only one, the sources are padded to a multiple of kStripSources.
template <class T, class Step>
void dense_tile(const T* panel, const T* target_start, const T* sources, const T* source_start,
                Index count, Index n, T* out, Step step) {
  const Index whole = count % kStripSources == 1 ? count - 1 : round_up(count, kStripSources);
  for (Index t = 0; t < kPanel<T>; t += kStripPacks * simd::kLanes<T>) {
    for (Index s = 0; s < whole; s += kStripSources) {
      dense_block<kStripSources, kStripPacks>(panel + t * n, target_start + t, sources + s * n,
                                              source_start + s, n, out + s * kPanel<T> + t, step);
    }
  }
  if (whole < count) {
    dense_row(panel, target_start, sources + whole * n, source_start + whole, n,
              out + whole * kPanel<T>, step);
  }
}

// A source row's entry: which line of the panel holds that feature, and the source's value.
template <class T>
struct Entry {
  std::int32_t line;
  T value;
};

// One sparse source row against a panel that has a line of kPanel<T> values for each feature.
template <class T, class Step>
inline void sparse_row(const T* panel, const T* target_start, const Entry<T>* begin,
                       const Entry<T>* end, T source_start, T* out, Step step) {
  constexpr int kLanes = simd::kLanes<T>;
  for (Index t = 0; t < kPanel<T>; t += kRowPacks * kLanes) {
    Pack<T> total[kRowPacks];
#pragma GCC unroll 8
    for (int p = 0; p < kRowPacks; ++p) {
      total[p] = simd::load(target_start + t + p * kLanes) + source_start;
    }
    for (const Entry<T>* entry = begin; entry != end; ++entry) {
      const T* line = panel + entry->line * kPanel<T> + t;
      const Pack<T> z = simd::broadcast(entry->value);
#pragma GCC unroll 8
      for (int p = 0; p < kRowPacks; ++p) {
        total[p] = step(total[p], simd::load(line + p * kLanes), z);
      }
    }
#pragma GCC unroll 8
    for (int p = 0; p < kRowPacks; ++p) simd::store(out + t + p * kLanes, total[p]);
  }
}

}  // namespace svmcore::micro
