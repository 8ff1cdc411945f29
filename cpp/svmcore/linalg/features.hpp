#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

// The matrix G = [X[rows], constant], which is never formed.
struct Features {
  Rows X;
  Indices rows;
  double constant = 1;
  // A lower triangular L, where each row x of X stands for L⁻¹x. Only the methods below know of it.
  const Matrix* whitening = nullptr;

  Index size() const { return std::ssize(rows); }
  Index width() const { return X.cols() + 1; }
  Features at(Indices other_rows) const { return {X, other_rows, constant, whitening}; }
  // Turns a sum of rows of X into that of G's rows, and weights on G into weights on X.
  void whiten(double* sum) const;
  Vector plain_weights(Vector z) const;

  // G · z
  Vector times(const Vector& z, ThreadPool& pool) const;
  // Gᵀ · v. Zero entries cost nothing.
  Vector transpose_times(const Vector& v, ThreadPool& pool) const;
  // Gᵀ diag(weights) G · z, in one pass.
  Vector gram_times(const Vector& weights, const Vector& z, ThreadPool& pool) const;
  // Adds Gᵀ diag(weights) G to the lower triangle of `gram`. Zero weights cost nothing.
  void add_gram(const Vector& weights, Matrix& gram, ThreadPool& pool) const;
};

}  // namespace svmcore
