#pragma once

#include "svmcore/kernels/products.hpp"

namespace svmcore {

// The kernel matrix among a few rows of the dataset, in precision T. One thread uses it at a time.
template <class T>
class KernelBlock {
 public:
  virtual ~KernelBlock() = default;

  // Row k of K(rows, rows) belongs at storage + k · stride, which is a whole number of panels.
  // Returns true if all rows are there already; otherwise ask for each with fill_row.
  // `expected_share` is the share of the rows that will probably be needed.
  virtual bool load(Indices rows, T* storage, Index stride, double expected_share) = 0;
  virtual void fill_row(Index k, T* out) = 0;
};

// A block that takes its values in the same way as these products, or afresh if they are null.
template <class T>
std::unique_ptr<KernelBlock<T>> make_block(Dataset& data, const KernelProducts* products,
                                           ThreadPool& pool);

}  // namespace svmcore
