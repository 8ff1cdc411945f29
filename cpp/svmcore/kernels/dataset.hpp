#pragma once

#include "svmcore/core/allowance.hpp"
#include "svmcore/core/once.hpp"
#include "svmcore/kernels/kernel.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

class KernelSource;

// Training rows under a kernel, and whatever is computed once for all the machines trained on
// them: class pairs, folds and values of C. Safe to use from several threads and calls at once.
class Dataset {
 public:
  // `classes` numbers each row's class from 0. For a precomputed kernel, X is the kernel matrix;
  // for a callable, X has no columns.
  // `much_reused` says that many machines will each use most of the kernel matrix.
  Dataset(Rows X, Kernel kernel, IndexList classes, double cache_bytes, bool much_reused = false);

  Index size() const { return X.rows(); }
  // Values are cached by segment: a class, or all rows where every machine sees them all.
  Index segment_of(Index row) const { return much_reused ? 0 : classes[row]; }
  bool linear() const { return kernel.kind == KernelKind::linear; }

  // Kernel values in float64, by the threaded tiles.
  Vector diagonal(Indices rows, ThreadPool& pool);
  Matrix block(Indices rows, Indices columns, ThreadPool& pool);
  // K(rows, columns) · coefficients, without storing the matrix. Zero coefficients cost nothing.
  Vector product(Indices rows, Indices columns, const Vector& coefficients, ThreadPool& pool);

  // Whether the kernel matrix of a sample of these rows has a clearly negative eigenvalue.
  bool looks_indefinite(Indices rows, ThreadPool& pool);

  const KernelSource& source(ThreadPool& pool);
  // For each row, the first row of its segment that equals it.
  const IndexList& twins(ThreadPool& pool);

  const Rows X;
  const Kernel kernel;
  const IndexList classes;
  const bool much_reused;
  // The one ceiling on kernel values, in three parts.
  const double row_cache_bytes;
  Allowance working_sets, newton_blocks;
  OnceMap shared;
};

}  // namespace svmcore
