// The two things done with tiles: storing them, and multiplying them by coefficients.
#pragma once

#include "svmcore/core/simd.hpp"
#include "svmcore/kernels/source.hpp"

namespace svmcore {

// out[t] += Σₛ coefficient_of(s) · row(s)[t] over one panel. Each call sums a few terms in T, and
// the running total stays in float64.
template <class T, class Row, class Coefficient>
inline void add_weighted_rows(Row row, Coefficient coefficient_of, Index count, double* out) {
  constexpr int kLanes = simd::kLanes<T>, kPacks = std::min<int>(8, kPanel<T> / kLanes);
  alignas(64) T sums[kPanel<T>];
  for (Index t = 0; t < kPanel<T>; t += kPacks * kLanes) {
    simd::Pack<T> total[kPacks] = {};
    for (Index s = 0; s < count; ++s) {
      const T* values = row(s) + t;
      const T coefficient = coefficient_of(s);
#pragma GCC unroll 8
      for (int p = 0; p < kPacks; ++p) total[p] += coefficient * simd::load(values + p * kLanes);
    }
#pragma GCC unroll 8
    for (int p = 0; p < kPacks; ++p) simd::store(sums + t + p * kLanes, total[p]);
  }
  for (Index t = 0; t < kPanel<T>; ++t) out[t] += double(sums[t]);
}

// The same for the first `width` entries of `out`, which may end there.
template <class T, class Row, class Coefficient>
inline void add_weighted_rows(Row row, Coefficient coefficient_of, Index count, double* out,
                              Index width) {
  if (width >= kPanel<T>) return add_weighted_rows<T>(row, coefficient_of, count, out);
  double padded[kPanel<T>] = {};
  add_weighted_rows<T>(row, coefficient_of, count, padded);
  for (Index t = 0; t < width; ++t) out[t] += padded[t];
}

// K(targets, sources) · coefficients, for `size` targets.
template <class T>
Vector multiply(const Targets<T>& targets, Index size, Indices sources,
                std::span<const double> coefficients, ThreadPool& pool) {
  const std::vector<T> narrowed(coefficients.begin(), coefficients.end());
  if (sources.empty()) return Vector::Zero(size);
  Vector out(size);
  targets.sweep(sources, pool, [&](const Tile<T>& tile) {
    const Index width = std::min(kPanel<T>, size - tile.first_target);
    if (tile.group == 0) out.segment(tile.first_target, width).setZero();
    add_weighted_rows<T>([&](Index s) { return tile.row(s); },
                         [&](Index s) { return narrowed[tile.places[s]]; }, tile.sources,
                         out.data() + tile.first_target, width);
  });
  return out;
}

// Writes each source's values at `size` targets to row_of(position of the source).
template <class T, class RowOf>
void fill_rows(const Targets<T>& targets, Index size, Indices sources, ThreadPool& pool,
               RowOf row_of) {
  targets.sweep(sources, pool, [&](const Tile<T>& tile) {
    const Index width = std::min(kPanel<T>, size - tile.first_target);
    for (Index s = 0; s < tile.sources; ++s) {
      T* out = row_of(tile.places[s]) + tile.first_target;
      if (width == kPanel<T>) {
        std::memcpy(out, tile.row(s), kPanel<T> * sizeof(T));
      } else {
        std::copy_n(tile.row(s), width, out);
      }
    }
  });
}

}  // namespace svmcore
