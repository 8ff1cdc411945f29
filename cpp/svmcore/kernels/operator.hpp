#pragma once

#include "svmcore/kernels/dataset.hpp"

namespace svmcore {

// What a decomposition solver asks of a kernel matrix, in precision T: products at the active
// rows, and the rows of a small square block. All arguments are rows of the dataset.
template <class T>
class KernelOperator {
 public:
  virtual ~KernelOperator() = default;

  // Whether a product costs the same however few rows are active, so that shrinking is no use.
  virtual bool cached() const = 0;
  // Whether a block pays in full for each row that it uses for the first time, moved or not.
  virtual bool block_fills_cache() const { return false; }
  // Multiply-adds in a product from so many sources to so many targets.
  virtual double product_cost(Index sources, Index targets) const = 0;

  virtual void set_active(Indices rows) = 0;
  // K(active, sources) · coefficients
  virtual Vector product(Indices sources, const Vector& coefficients) = 0;
  // The same at other rows.
  virtual Vector product_at(Indices rows, Indices sources, const Vector& coefficients) = 0;

  // Row k of K(rows, rows) belongs at storage + k · stride, which is padded to whole panels.
  // Returns true if all rows are there already; otherwise ask for each with fill_block_row.
  // `expected_share` is the share of the rows that will probably be needed.
  virtual bool set_block(Indices rows, T* storage, Index stride, double expected_share) = 0;
  virtual void fill_block_row(Index k, T* out) = 0;

  // Gives up the cached values that only this problem would use.
  virtual void release() {}
};

// The best operator for a problem over `rows`, which are their own twins.
template <class T>
std::unique_ptr<KernelOperator<T>> make_operator(Dataset& data, Indices rows, ThreadPool& pool);

}  // namespace svmcore
