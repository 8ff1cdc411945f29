#pragma once

#include <stdexcept>

#include "svmcore/core/run.hpp"
#include "svmcore/kernels/dataset.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// The objective has no lower bound, or none that float64 can reach.
struct Unbounded : std::domain_error {
  Unbounded() : std::domain_error("the dual problem is unbounded") {}
};

struct SmoOptions {
  bool shrinking = true;
  bool refits = false;  // whether problems over the same rows will follow
  bool confirm = true;  // whether to check the end in float64
};

// Two-level SMO with Newton steps on the free variables. The violation is LIBSVM's: the largest
// slope among variables that may rise, less the smallest among those that may fall.
DualSolution solve_by_smo(const DualProblem& problem, const DualStart& start, Dataset& data,
                          const SmoOptions& options, Run& run);

}  // namespace svmcore
