// Kernel values arrive in tiles: a few source rows against one panel of target rows.
#pragma once

#include <functional>
#include <memory>

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/kernels/kernel.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

// Target rows in a panel. Outputs indexed by target must be padded to a multiple of this.
template <class T>
inline constexpr Index kPanel = 256 / sizeof(T);
inline constexpr Index kTileSources = 12;

template <class T>
struct Tile {
  Index first_target;
  Index group;  // counts the sweep's sources in twelves; a group is the same for every panel
  Index sources;
  const Index* places;  // of this tile's sources, in the list that is swept
  const T* values;      // sources × kPanel<T>

  const T* row(Index source) const { return values + source * kPanel<T>; }
};

// A fixed list of target rows, ready for kernel evaluation in precision T.
template <class T>
class Targets {
 public:
  using Sink = std::function<void(const Tile<T>&)>;
  virtual ~Targets() = default;

  // Passes every tile to the sink. Panels go in parallel; one panel's tiles come group by group.
  virtual void sweep(Indices sources, ThreadPool& pool, const Sink& sink) const = 0;

  // One source's values at all targets. `out` is padded to whole panels.
  virtual void fill_row(Index source, T* out, ThreadPool& pool) const {
    sweep(Indices(&source, 1), pool, [=](const Tile<T>& tile) {
      std::copy_n(tile.values, kPanel<T>, out + tile.first_target);
    });
  }
};

// Whether targets are swept often enough to be worth keeping in packed form.
enum class Reuse { once, often, row_by_row };

// The kernel between two sets of rows, which in training are the same set.
class KernelSource {
 public:
  virtual ~KernelSource() = default;

  template <class T>
  std::unique_ptr<Targets<T>> targets(Indices rows, Reuse reuse, ThreadPool& pool) const {
    if constexpr (std::is_same_v<T, float>) {
      return float_targets(rows, reuse, pool);
    } else {
      return double_targets(rows, reuse, pool);
    }
  }

  virtual Vector diagonal(Indices rows, ThreadPool& pool) const = 0;

  // The rough cost of one value, in multiply-adds.
  virtual double cost() const = 0;
  // Whether values cost so much more than a read from memory that they should be cached.
  virtual bool dear() const = 0;
  virtual bool has_float_tiles() const { return false; }

  // With float32 tiles, a value is off by at most float_rounding(target) · magnitude(source).
  virtual double float_rounding(Index) const { return kInfinity; }
  virtual double magnitude(Index) const { return 1; }

  // The rows in the form that is quickest to compare for equality; null if they are not known.
  virtual const Rows* compact_rows() const { return nullptr; }

 private:
  virtual std::unique_ptr<Targets<float>> float_targets(Indices, Reuse, ThreadPool&) const {
    throw std::logic_error("this kernel has no float32 tiles");
  }
  virtual std::unique_ptr<Targets<double>> double_targets(Indices, Reuse, ThreadPool&) const = 0;
};

// `queries` are the targets; null means the sources themselves. Both must outlive the result.
// A precomputed kernel's values are in `queries`, with a column for each source.
std::unique_ptr<KernelSource> make_source(const Kernel& kernel, const Rows& sources,
                                          const Rows* queries, ThreadPool& pool);

}  // namespace svmcore
