// A starting point for many rows that lie far closer together than the kernel can tell apart: the
// solution of a smaller problem, in which neighbours with the same target are one row.
#pragma once

#include "svmcore/kernels/dataset.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// Maps from rows to their stand-ins, for MergedProblem, from the coarsest to the finest. There are
// none unless merging removes most variables. The problem's variables must be in spatial order.
std::vector<IndexList> coarse_levels(const DualProblem& problem, Dataset& data, ThreadPool& pool);

}  // namespace svmcore
