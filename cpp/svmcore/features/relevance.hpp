// How much a kernel expansion depends on each feature.
#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/kernels/kernel.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore::features {

// For each feature: the squared change of the outputs at a query when that feature takes the value
// of the next query, summed over the outputs and the queries.
// `columns` is features × basis rows, and `coefficients` is outputs × basis rows. For a kernel of
// unit rows, the basis rows have length 1.
Vector relevance(const Kernel& kernel, const Rows& columns, const Rows& coefficients,
                 const Rows& queries, ThreadPool& pool);

}  // namespace svmcore::features
