// Columns such as timestamps lie far from zero beside their spread. In XᵀX their variation is then
// lost to rounding, so linear machines are solved in coordinates that take those offsets out.
#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

// The means that are worth taking out, and zero elsewhere; empty if none is.
Vector large_offsets(const Vector& means, const Vector& variances);
// The same from a sample of the rows. Empty also where a dense copy would dwarf sparse rows.
Vector large_offsets(const Rows& X, Indices rows);

// A free intercept absorbs the offsets. Otherwise a reflection, which preserves ‖w‖, gathers them
// in one column, where Cholesky's method takes no harm from them.
struct Recentring {
  Vector offsets;  // empty for none
  bool free_intercept;

  // X[rows] in the new coordinates.
  RowMatrix rows(const Rows& X, Indices rows, ThreadPool& pool) const;
  // Maps each column (w, b) to the new coordinates, or back.
  void enter(Matrix& weights) const { convert(weights, 1); }
  void leave(Matrix& weights) const { convert(weights, -1); }

 private:
  void convert(Matrix& weights, double sign) const;
};

// X[rows] − offsets.
inline RowMatrix centred_rows(const Rows& X, Indices rows, const Vector& offsets,
                              ThreadPool& pool) {
  return Recentring{offsets, true}.rows(X, rows, pool);
}

}  // namespace svmcore
