// Where kernel values come from: a formula, a stored matrix, or the caller's function.
#pragma once

#include <memory>

#include "svmcore/kernels/kernel.hpp"
#include "svmcore/kernels/tile.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

class Points;
struct Table;

// Work is counted in the multiply-adds of a float32 tile. A profile takes about this many.
inline constexpr double kProfileCost = 12;
// The same tile takes this many times as long in float64.
inline constexpr double kFloat64Cost = 2.2;

enum class Precision { float32, float64 };
template <class T>
inline constexpr Precision kPrecisionOf = sizeof(T) == 4 ? Precision::float32 : Precision::float64;

// Whether targets are swept often enough to be worth keeping in packed form.
enum class Reuse { once, often, row_by_row };

// A float32 term β · k(target, source) is off by these times |β| · magnitude(source).
struct Rounding {
  double typical;  // as roundings usually add: in squares
  double worst;    // a bound
};

// The kernel between two sets of rows, which in training are the same set.
class KernelSource {
 public:
  virtual ~KernelSource() = default;

  template <class T>
  std::unique_ptr<TargetRows<T>> targets(Indices rows, Reuse reuse, ThreadPool& pool) const {
    if constexpr (std::is_same_v<T, float>) {
      return float_targets(rows, reuse, pool);
    } else {
      return double_targets(rows, reuse, pool);
    }
  }

  virtual Vector diagonal(Indices rows, ThreadPool& pool) const = 0;
  // The rough work for one value.
  virtual double cost() const = 0;
  // Whether values cost so much more than a read from memory that they should be cached.
  virtual bool expensive() const = 0;

  virtual bool has_float_tiles() const { return false; }
  virtual bool in_integers(Precision) const { return false; }
  virtual Rounding float_rounding(Index /*target*/) const { return {kInfinity, kInfinity}; }
  virtual double magnitude(Index /*source*/) const { return 1; }

  // The rows behind a formula, and the matrix behind stored values. Either may be null.
  virtual const Points* source_points() const { return nullptr; }
  virtual const Table* table() const { return nullptr; }

 private:
  virtual std::unique_ptr<TargetRows<float>> float_targets(Indices, Reuse, ThreadPool&) const {
    throw std::logic_error("this kernel has no float32 tiles");
  }
  virtual std::unique_ptr<TargetRows<double>> double_targets(Indices, Reuse, ThreadPool&) const = 0;
};

}  // namespace svmcore
