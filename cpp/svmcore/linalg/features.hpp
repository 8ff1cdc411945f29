#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

// The matrix G = [X[rows], constant], which is never formed.
struct Features {
  Rows X;
  Indices rows;
  double constant = 1;

  Index size() const { return std::ssize(rows); }
  Index width() const { return X.cols() + 1; }

  // G · z
  Vector times(const Vector& z, ThreadPool& pool) const;
  // Gᵀ · v. Zero entries cost nothing.
  Vector transpose_times(const Vector& v, ThreadPool& pool) const;
  // Adds Gᵀ diag(weights) G to the lower triangle of `gram`. Zero weights cost nothing.
  void add_gram(const Vector& weights, Matrix& gram, ThreadPool& pool) const;
};

}  // namespace svmcore
