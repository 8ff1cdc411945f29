// Products with the kernel matrix, as a decomposition solver needs them: again and again at the
// same active rows. All arguments are rows of the dataset.
#pragma once

#include "svmcore/kernels/dataset.hpp"
#include "svmcore/kernels/source.hpp"

namespace svmcore {

class KernelProducts {
 public:
  virtual ~KernelProducts() = default;

  virtual void set_active(Indices rows) = 0;
  // K(active, sources) · coefficients
  virtual Vector product(Indices sources, const Vector& coefficients) = 0;
  // The same at other rows.
  virtual Vector product_at(Indices rows, Indices sources, const Vector& coefficients) = 0;
  // The work of a product from so many sources to so many targets.
  virtual double cost(Index sources, Index targets) const = 0;
  // Gives up the cached values that only this problem would use.
  virtual void release() {}

  bool uses_row_cache() const { return !cached_segments.empty(); }

  // Whether the terms of a product are rounded to float32.
  bool rounded = false;
  // Where cells are used: terms below this may be left out. Otherwise zero.
  double negligible = 0;
  // Where values are cached: the segments that the problem covers. A product then costs the same
  // however few rows are active.
  IndexList cached_segments;
  // Whether blocks read the cache too, and so pay in full for each row that they first use.
  bool blocks_fill_cache = false;
};

// Products that compute their values afresh. If `negligible` is positive, the dataset's locality
// is used where it has any.
template <class T>
std::unique_ptr<KernelProducts> make_streamed_products(Dataset& data, double negligible,
                                                       ThreadPool& pool);

// The same, or products from the row cache where that suits a problem over `rows`, which are their
// own first copies.
template <class T>
std::unique_ptr<KernelProducts> make_products(Dataset& data, Indices rows, double negligible,
                                              ThreadPool& pool);

}  // namespace svmcore
