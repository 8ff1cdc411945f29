#pragma once

#include <stdexcept>

#include "svmcore/kernels/operator.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// The objective has no lower bound, or none that float64 can reach.
struct Unbounded : std::domain_error {
  Unbounded() : std::domain_error("the dual problem is unbounded") {}
};

extern const Mode kSingleBlock, kCoarseStart, kNeighbourhoods, kNewtonFinish;

// How SMO goes about one problem. `plan_smo`, in models/, makes it.
struct SmoStrategy {
  // How the rounds go in one precision.
  struct Rounds {
    Index block_limit = 0;  // the most variables in a block
    bool shrinking = false;
    // Past this many free variables, working sets are solved by neighbourhoods.
    Index most_free_in_block = std::numeric_limits<Index>::max();
  };

  bool single_block = false;  // first try the whole problem as one block, with no preparation
  bool single_round = false;  // every working set holds all the variables
  bool coarse_start = false, newton_finish = false;
  bool confirm = true;       // check the end in float64
  bool keeps_cache = false;  // as problems over the same rows will follow
  Rounds float32 = {}, float64 = {};
};

// Two-level SMO with Newton steps on the free variables. The violation is LIBSVM's: the largest
// slope among variables that may rise, less the smallest among those that may fall.
DualSolution solve_by_smo(const DualProblem& problem, const DualStart& start, Dataset& data,
                          const OperatorChoice& choice, const SmoStrategy& strategy, Run& run);

}  // namespace svmcore
