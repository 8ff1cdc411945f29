#pragma once

#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

// Newton's method in the weights, from the members' weights and dual coefficients. A loss that has
// kinks, or is very stiff, is smoothed by an augmented Lagrangian. Each step is invariant to the
// scales of the columns wherever its system is factored.
void solve_by_newton(const Problem& problem, const Panel& panel, ThreadPool& pool);

// What that is expected to cost for one machine, in the units of Work.
double expected_newton_work(const Problem& problem, const Member& member);

}  // namespace svmcore::linear
