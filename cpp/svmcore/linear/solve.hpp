// The ways into this folder. Each fills its members' weights, dual coefficients and reports.
#pragma once

#include "svmcore/core/simd.hpp"
#include "svmcore/linalg/kernel_system.hpp"
#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

// The most machines that gain from sharing a pass: one for each lane of a float32 pack.
inline constexpr Index kPanelSize = simd::kLanes<float>;

// Trains machines that share their rows and tolerance. Without a `method`, coordinate descent goes
// first where it is the cheaper, and Newton's method finishes what it leaves. Coordinate descent
// alone gives up where it would need more work than the runs have left.
void solve(const Problem& problem, const Panel& panel, std::optional<Method> method = {});

// What that is expected to cost for one machine, in the units of Run::work.
double expected_work(const Problem& problem, double mean_cost, ThreadPool& pool);

// Newton's method or BFGS for f = Kβ + b, where the member's weights are (β, b). Unless the
// intercept is free, b stays zero, and K holds the constant instead.
void solve_over_rows(const Objective& objective, KernelSystem& K, bool factored, Method method,
                     Member& member);

// Gives a member its goal and a feasible start of the right shape. Returns the constant that a free
// intercept has taken out of the targets, and must get back.
double prepare(const Objective& objective, Index width, Member& member);

}  // namespace svmcore::linear
