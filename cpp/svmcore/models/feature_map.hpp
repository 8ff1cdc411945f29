#pragma once

#include "svmcore/models/task.hpp"

namespace svmcore {

// The lower triangular L with K(basis, basis) = LLᵀ. The features of the "rkhs" form are
// L⁻¹K(basis, x), a rotation of K(basis, basis)^(−½) K(basis, x).
Matrix basis_factor(Dataset& data, Indices basis, ThreadPool& pool);

// Trains on the explicit features that `kernel_form` and the basis ask for, as a linear model, or
// on the task itself where they ask for the exact kernel model.
Machine train_with_feature_map(const Task& task, Formulation::Trainer train);

}  // namespace svmcore
