// The kernel matrix of a dataset, as every solver multiplies by it.
#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/kernels/dataset.hpp"
#include "svmcore/kernels/source.hpp"

namespace svmcore {

// Where a product's values come from.
enum class Access {
  tiles,    // computed as they are needed
  cells,    // the same, but only between rows that are near
  weights,  // nowhere: a linear kernel's product is X(Xᵀβ)
  table,    // a stored matrix
  cache     // the row cache, whose products cost the same however few targets they have
};

// How to get the kernel values of one problem. `choose_operator` makes it.
struct OperatorChoice {
  Access afresh;         // without the cache, which is the way for values that are needed once
  bool float32 = false;  // whether float32 is worth trying
  // The widest precision in which the cache would pay, if any, and the segments that it then reads.
  std::optional<Precision> cached = {};
  IndexList segments = {};
  // Whether blocks read the cache too, and so pay in full for each row that they first use.
  bool blocks_from_cache = false;

  OperatorChoice uncached() const { return {afresh, float32}; }
};

// The kernel matrix among a few rows, in precision T. One thread uses it at a time.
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

// All arguments are rows of the dataset, in any order.
class KernelOperator {
 public:
  // A product may leave out terms below `negligible`. The choice must outlive the operator.
  KernelOperator(Dataset& data, const OperatorChoice& choice, Precision precision,
                 double negligible, ThreadPool& pool);

  // For products at these rows.
  std::unique_ptr<KernelRows> at(Indices rows, Reuse reuse) const;
  template <class T>
  std::unique_ptr<KernelBlock<T>> block() const;

  // The values that a product from so many sources to so many targets uses, and its work.
  double values(Index sources, Index targets) const;
  double cost(Index sources, Index targets) const;
  // Adds the way of access and the precision to the run's path.
  void explain(Run& run) const;
  // Gives up the cached values that only this problem would use.
  void release() const;

  bool blocks_fill_cache() const { return access == Access::cache && choice_.blocks_from_cache; }

  Dataset& data;
  const Access access;
  const Precision precision;
  const bool rounded;       // whether the terms of a product are rounded to float32
  const double negligible;  // zero unless terms are left out

 private:
  const OperatorChoice& choice_;
  ThreadPool& pool_;
};

}  // namespace svmcore
