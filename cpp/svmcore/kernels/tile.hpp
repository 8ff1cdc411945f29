// Kernel values arrive in tiles: some source rows against one panel of target rows.
#pragma once

#include <functional>

#include "svmcore/core/simd.hpp"
#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// Target rows in a panel: four cache lines of values.
template <class T>
inline constexpr Index kPanel = 256 / sizeof(T);
// Source rows in a tile, which then takes 12 kB of the nearest cache. It is also the most terms
// that are summed in float32 before they join a float64 total.
inline constexpr Index kTileSources = 48;

template <class T>
struct Tile {
  Index first_target, targets;
  Index first_source, sources;  // first_source is a multiple of kTileSources
  const T* values;              // each row can be read for a whole panel
  Index stride = kPanel<T>;

  const T* row(Index source) const { return values + source * stride; }
};

class Coefficients;

// The kernel matrix at a fixed list of target rows, as far as products need it.
class KernelRows {
 public:
  virtual ~KernelRows() = default;
  // K(targets, sources) · coefficients
  virtual Vector multiply(Indices sources, const Vector& coefficients, ThreadPool& pool) const = 0;
  // Adds the same, for many columns, to a column-major array of targets × outputs.
  virtual void add_products(Indices sources, const Coefficients& coefficients, double* out,
                            ThreadPool& pool) const = 0;
};

// Target rows whose values come in tiles of precision T.
template <class T>
class TargetRows : public KernelRows {
 public:
  using Sink = std::function<void(const Tile<T>&)>;

  explicit TargetRows(Indices rows) : rows_(rows.begin(), rows.end()) {}

  Index size() const { return std::ssize(rows_); }

  // Passes every tile to the sink. Panels go in parallel; one panel's tiles come in order.
  virtual void sweep(Indices sources, ThreadPool& pool, const Sink& sink) const = 0;
  Vector multiply(Indices sources, const Vector& coefficients, ThreadPool& pool) const override;
  void add_products(Indices sources, const Coefficients& coefficients, double* out,
                    ThreadPool& pool) const override;
  // One source's values at all targets. `out` has room for whole panels.
  virtual void fill_row(Index source, T* out, ThreadPool& pool) const;
  // Writes the values of source s to row_of(s).
  void fill_rows(Indices sources, ThreadPool& pool, const std::function<T*(Index)>& row_of) const;

 protected:
  const IndexList rows_;
};

// out[t] += Σₛ coefficient_of(s) · row(s)[t] for the first `width` targets of one panel. The terms
// are summed in T, and the running total stays in float64.
template <class T, class Row, class Coefficient>
inline void add_weighted_rows(Row row, Coefficient coefficient_of, Index count, double* out,
                              Index width = kPanel<T>) {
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
  if (width == kPanel<T>) {
    for (Index t = 0; t < kPanel<T>; ++t) out[t] += double(sums[t]);
  } else {
    for (Index t = 0; t < width; ++t) out[t] += double(sums[t]);
  }
}

}  // namespace svmcore
