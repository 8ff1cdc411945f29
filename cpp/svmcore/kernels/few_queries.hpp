// The geometry between a basis and so few queries that preparing tiles would cost more than it
// saves.
#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/kernels/kernel.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

// A column for each query, padded to whole panels. It is empty where tiles serve better.
Matrix direct_geometry(const KernelDefinition& definition, const Rows& basis, const Rows& queries,
                       ThreadPool& pool);

}  // namespace svmcore
