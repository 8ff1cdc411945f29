// The linear system of the Newton and interior-point methods that work over rows: a positive
// semi-definite matrix K plus a diagonal. It is solved by Cholesky or by Woodbury, or else by the
// conjugate gradients of solvers/iterative_system.hpp.
#pragma once

#include <memory>

#include "svmcore/linalg/features.hpp"

namespace svmcore {

class KernelSystem {
 public:
  virtual ~KernelSystem() = default;

  virtual const Vector& diagonal() const = 0;
  // K · v
  virtual Vector multiply(const Vector& v) const = 0;
  // Prepares to solve (diag(1 / weights) + K) x = b. A row of weight zero is left out, with x = 0.
  virtual void factor(const Vector& weights) = 0;
  // Only an iterative system settles for the relative `accuracy`.
  virtual Vector solve(const Vector& b, double accuracy) const = 0;

  Index size() const { return diagonal().size(); }
};

// K = matrix + constant.
std::unique_ptr<KernelSystem> make_dense_system(std::shared_ptr<const Matrix> matrix,
                                                double constant, ThreadPool& pool);

// K = GGᵀ.
std::unique_ptr<KernelSystem> make_woodbury_system(const Features& G, ThreadPool& pool);

// The rows that `factor` keeps.
IndexList positive_entries(const Vector& weights);
// A vector of this size, with zeros at the other rows.
Vector spread(const Vector& values, const IndexList& rows, Index size);

}  // namespace svmcore
