// A kernel system that stores no square matrix. Conjugate gradients multiply by the kernel
// operator, in float32 where that serves. A low-rank factor, inverted by the Woodbury reduction,
// preconditions them, and its rank doubles whenever they have cost as much as that would.
#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/kernels/dataset.hpp"
#include "svmcore/linalg/kernel_system.hpp"

namespace svmcore {

// The kernel matrix of these rows, plus a constant. The factor may take `bytes`.
std::unique_ptr<KernelSystem> make_iterative_system(Dataset& data, Indices rows, double constant,
                                                    double bytes, Run& run);

}  // namespace svmcore
