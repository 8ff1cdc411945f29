// The innermost loops: the geometry between some source rows and one packed panel, in registers.
// Every entry sums its features in order, so a value does not depend on the tile that it is in.
#pragma once

#include "svmcore/kernels/geometry.hpp"
#include "svmcore/kernels/tile.hpp"

namespace svmcore {

// Six sources meet a strip of targets at once. Their totals fill three quarters of the registers.
inline constexpr int kStripSources = 6;
inline constexpr int kStripPacks = simd::kRegisters == 32 ? 4 : 2;
template <class T>
inline constexpr Index kStrip = kStripPacks * simd::kLanes<T>;

// The coordinates of a panel's targets. For dense sources it is a run of strips, each with one line
// of kStrip<T> values for each feature. For sparse sources it is one strip, as wide as the panel.
template <class T>
struct Panel {
  const T* values;
  const T* start;  // by target: the total starts at this plus the source's start
  Index features;
};

// Rows of Panel::features values. Unless there is only one, their arrays are padded with zeros to a
// multiple of kStripSources.
template <class T>
struct DenseSources {
  const T *rows, *start;
  Index count;
};

// A sparse row's entry.
template <class T>
struct Entry {
  std::int32_t feature;
  T value;
};

template <class T>
struct SparseSources {
  const Entry<T>* entries;
  const Index* offsets;
  const T* start;
  Index count;
};

template <class T>
struct Microkernels {
  // Writes the geometry of source s to out + s · kPanel<T>. `degree` is a B-spline's.
  static void measure(Step step, const Panel<T>& panel, const DenseSources<T>& sources, T* out,
                      int degree = 0);
  static void measure(Step step, const Panel<T>& panel, const SparseSources<T>& sources, T* out);

  // Goes on over further features from the totals at square[s · stride + column + t], at least for
  // the entries on and above the square's diagonal.
  static void extend_triangle(Step step, const Panel<T>& panel, Index column,
                              const DenseSources<T>& sources, T* square, Index stride);

  // One dense source against `count` panels that follow one another in memory.
  static void measure_row(Step step, const Panel<T>& first, Index count,
                          const DenseSources<T>& source, T* out, int degree);

  // out[t] += Σₛ coefficients[s] · 2^−geometry(t, s) over the whole panel, with no tile in between.
  // The coefficients of dense sources are padded with zeros too.
  static bool can_add_decay(Step step) {
    return step == Step::product || step == Step::squared_difference ||
           step == Step::absolute_difference;
  }
  static void add_decay(Step step, const Panel<T>& panel, const DenseSources<T>& sources,
                        const T* coefficients, double* out);
  // For Step::product.
  static void add_decay(const Panel<T>& panel, const SparseSources<T>& sources,
                        const T* coefficients, double* out);
};

}  // namespace svmcore
