#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

// For each row, the first row of its segment that equals it. `segments` is by row, or empty.
IndexList find_first_copies(const Rows& X, Indices segments, ThreadPool& pool);

}  // namespace svmcore
