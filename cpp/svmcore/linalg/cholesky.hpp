#pragma once

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// Adds sign · panel · panelᵀ to the lower triangle.
void add_rank_update(Eigen::Ref<Matrix> matrix, const Eigen::Ref<const Matrix>& panel, double sign,
                     ThreadPool& pool);

// Overwrites the lower triangle of a symmetric matrix with L, where A = LLᵀ. Tiled, threaded and
// interruptible. Returns false, leaving the matrix spoilt, if it is not positive definite.
bool factor_cholesky(Eigen::Ref<Matrix> matrix, ThreadPool& pool);

// A kernel matrix that needs a larger relative shift than this is indefinite, and not just rounded
// to float32.
inline constexpr double kSemidefiniteShift = 1e-5;

// Factors a matrix that is semi-definite up to rounding: fill(matrix) writes its lower triangle,
// and the diagonal grows by the least relative shift that works, up to `max_shift`.
bool factor_shifted(Matrix& matrix, const std::function<void(Matrix&)>& fill, double max_shift,
                    ThreadPool& pool);

// Overwrites b with the solution of LLᵀx = b.
void solve_cholesky(const Eigen::Ref<const Matrix>& factor, Eigen::Ref<Vector> b);

}  // namespace svmcore
