// Kernels whose values come from the caller: a matrix, or a function asked for blocks on demand.
#pragma once

#include "svmcore/kernels/source.hpp"

namespace svmcore {

// `table` is dense, with a row for each target and a column for each source.
std::unique_ptr<KernelSource> make_precomputed_source(const Rows& table, bool symmetric);
std::unique_ptr<KernelSource> make_callable_source(const Kernel& kernel);

}  // namespace svmcore
