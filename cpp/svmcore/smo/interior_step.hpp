#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/smo/state.hpp"

namespace svmcore {

// Solves for some variables by the interior-point method, which takes a few dozen factorisations
// however many of them change their bounds. `hessian` is K + diag(ridge) at those variables, which
// ascend and have finite bounds. There is no move unless the objective falls.
RoundResult minimise_by_interior_point(const DualState& state, const IndexList& variables,
                                       Matrix hessian, ThreadPool& pool);

}  // namespace svmcore
