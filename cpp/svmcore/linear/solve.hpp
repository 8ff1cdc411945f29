#pragma once

#include "svmcore/core/simd.hpp"
#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

// The most machines that gain from sharing a pass: one for each lane of a float32 pack.
inline constexpr Index kPanelSize = simd::kLanes<float>;

// Trains machines that share their rows and tolerance, and fills their weights, dual coefficients
// and reports. A machine has converged when its duality gap is at most tol times its objective.
void solve(const Problem& problem, const Panel& panel, ThreadPool& pool);

}  // namespace svmcore::linear
