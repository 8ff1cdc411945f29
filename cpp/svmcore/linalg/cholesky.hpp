#pragma once

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// Overwrites the lower triangle of a symmetric matrix with L, where A = LLᵀ. Tiled, threaded and
// interruptible. Returns false, leaving the matrix spoilt, if it is not positive definite.
bool factor_cholesky(Eigen::Ref<Matrix> matrix, ThreadPool& pool);

// Overwrites b with the solution of LLᵀx = b.
void solve_cholesky(const Eigen::Ref<const Matrix>& factor, Eigen::Ref<Vector> b);

}  // namespace svmcore
