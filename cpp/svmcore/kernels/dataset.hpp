#pragma once

#include "svmcore/core/allowance.hpp"
#include "svmcore/core/once.hpp"
#include "svmcore/kernels/kernel.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

class KernelSource;
class Locality;
class RowCache;

// A float32 term β · k(target, source) is off by typical[target] · |β| · magnitude[source], and by
// no more than the same with worst[target].
struct RowRounding {
  double typical, worst, magnitude;
};

// Training rows under a kernel, and whatever is computed once for all the machines trained on
// them: class pairs, folds and values of C. Safe to use from several threads and calls at once.
class Dataset {
 public:
  // `classes` numbers each row's class from 0. For a precomputed kernel, X is the kernel matrix;
  // for a callable, X has no columns.
  // `much_reused` says that many machines will each use most of the kernel matrix.
  Dataset(Rows X, Kernel kernel, IndexList classes, double cache_bytes, bool much_reused = false);
  ~Dataset();

  Index size() const { return X.rows(); }
  // Values are cached by segment: a class, or all rows where every machine sees them all.
  Index segment_of(Index row) const { return much_reused ? 0 : classes[row]; }
  bool linear() const { return kernel.kind == KernelKind::linear; }
  // Whether the whole kernel matrix is computed on first use and kept, because nearly all of it
  // will be needed and it fits.
  bool stores_gram() const { return stores_gram_; }

  // Kernel values in float64, by the threaded tiles.
  Vector diagonal(Indices rows, ThreadPool& pool);
  Matrix block(Indices rows, Indices columns, ThreadPool& pool);
  // K(rows, columns) · coefficients, without storing the matrix. Zero coefficients cost nothing.
  Vector product(Indices rows, Indices columns, const Vector& coefficients, ThreadPool& pool);

  // Whether the kernel matrix of a sample of these rows has a clearly negative eigenvalue.
  bool looks_indefinite(Indices rows, ThreadPool& pool);

  // What SMO shares between machines. Each is made on first use.
  const KernelSource& source(ThreadPool& pool);
  const Locality& locality(ThreadPool& pool);
  // For each row, the first row of its segment that equals it.
  const IndexList& first_copies(ThreadPool& pool);
  const std::vector<RowRounding>& rounding(ThreadPool& pool);
  RowCache& row_cache(ThreadPool& pool);

  Allowance& working_set_memory(ThreadPool& pool);
  Allowance& newton_memory(ThreadPool& pool);

  const Rows X;
  const Kernel kernel;
  const IndexList classes;
  const bool much_reused;
  // The part of the one ceiling on kernel values that a row cache or a stored matrix may take.
  // Working sets and Newton systems share what is left.
  const double row_cache_bytes;

 private:
  struct Parts;

  double spare_bytes(ThreadPool& pool);

  const double cache_bytes_;
  const bool stores_gram_;
  const std::unique_ptr<Parts> parts_;
};

}  // namespace svmcore
