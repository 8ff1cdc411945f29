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

// X[rows] − offsets. A free bias absorbs the difference.
RowMatrix centred_rows(const Rows& X, Indices rows, const Vector& offsets, ThreadPool& pool);

// A penalised bias absorbs nothing, but a reflection of (w, b) leaves the penalty as it is. This
// one gathers all the offsets into the last coordinate, where Cholesky's method takes no harm from
// them.
class OffsetReflection {
 public:
  explicit OffsetReflection(const Vector& offsets);

  // The reflected rows (x, 1), which have one column more than X.
  RowMatrix rows(const Rows& X, Indices rows, ThreadPool& pool) const;
  // Maps (w, b) to the new coordinates, and those back again.
  Vector operator()(const Vector& z) const;

 private:
  Vector offsets_, normal_;
  double length_;  // of (offsets, 1)
};

}  // namespace svmcore
