#pragma once

#include "svmcore/linear/space.hpp"

namespace svmcore::linear {

// Newton's method or BFGS, from the members' weights and dual coefficients. For Newton's method, a
// loss that has kinks, or is very stiff, is smoothed by an augmented Lagrangian. Each step is
// invariant to the scales of the columns wherever its system is factored.
void solve_in_primal(const Space& space, const Panel& panel, Method method = Method::newton);

// What Newton's method is expected to cost for one machine, in the units of Run::work.
double expected_newton_work(const Problem& problem, double mean_cost, Index outputs,
                            ThreadPool& pool);

}  // namespace svmcore::linear
