// Choosing the linear algebra by the shape of a task.
#pragma once

#include "svmcore/linalg/kernel_system.hpp"
#include "svmcore/models/task.hpp"

namespace svmcore {

// A linear kernel with so few features that an (n + 1) × (n + 1) matrix is the cheapest way.
bool has_few_features(const Task& task);
// A linear kernel with too many features for that, and too many rows for an m × m matrix.
bool is_large_both_ways(const Task& task);
// A linear kernel with far fewer features than rows.
bool has_low_rank(const Task& task);

// Some rows of the kernel matrix of the task's rows.
Matrix kernel_rows(const Task& task, Indices places);
// All of it, computed once for machines that share the rows. Refuses if `copies` matrices of its
// size for each thread at work cannot fit.
std::shared_ptr<const Matrix> kernel_matrix(const Task& task, double copies);

// The kernel matrix of the task's rows, plus 1 for a penalised bias.
enum class Algebra { factored, matrix_free };
std::unique_ptr<KernelSystem> make_system(const Task& task, bool penalised_bias, Algebra algebra);

// Throws if the kernel is seen to be indefinite.
void require_semidefinite(const Task& task);

}  // namespace svmcore
