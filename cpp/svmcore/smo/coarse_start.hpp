// A starting point for many rows that lie far closer together than the kernel can tell apart: the
// solution of a smaller problem, in which neighbours with the same target are one row.
#pragma once

#include "svmcore/kernels/points.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// A map from rows to their stand-ins, for MergedProblem, where level 0 is the coarsest. It is empty
// unless merging removes most variables. The problem's variables must be in spatial order.
IndexList coarse_level(int level, const DualProblem& problem, const Points& points);

}  // namespace svmcore
