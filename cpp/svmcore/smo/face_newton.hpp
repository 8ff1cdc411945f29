#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/smo/state.hpp"

namespace svmcore {

// The work of one step on a face of this size, whose passes over the factor wait for memory.
inline double face_step_cost(Index size) { return 80 * double(size) * double(size + 50); }

// Newton's method on the face where only the `free` variables move. A variable that reaches a
// bound leaves the face, and the factor is updated. Every step lowers the objective, also where the
// Hessian, K + diag(ridge) at those variables, is singular or indefinite.
RoundResult minimise_on_face(const DualState& state, const IndexList& free, Matrix hessian,
                             double max_work, ThreadPool& pool);

}  // namespace svmcore
