#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/linalg/rows.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// Exact steps in one variable at a time, for a linear kernel; each costs only its row's entries.
// The problem has one group with total zero, and its ridge and epsilon are filled in.
//
// With `penalised_bias`, K + 1 replaces K and the equality; the violation is then √(gap /
// objective). Otherwise the equality is met only roughly, through an augmented Lagrangian, and the
// result is a start for SMO. It gives up, as stalled, where the problem is too ill-conditioned for
// it. The solution has no values.
DualSolution solve_by_coordinates(const DualProblem& problem, Vector start, const Rows& X,
                                  bool penalised_bias, Run& run);

}  // namespace svmcore
