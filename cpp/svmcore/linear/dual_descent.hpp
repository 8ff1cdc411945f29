#pragma once

#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

// Coordinate descent in the dual of the penalty ½‖w‖², from the members' dual coefficients. One
// visit to a row serves all machines. A machine is left as stalled, with a start for another
// method, once its progress shows that it would need more than `rival_work`.
void solve_by_dual_descent(const Problem& problem, const Panel& panel, double rival_work,
                           ThreadPool& pool);

// What one sweep over all rows costs for one output, in the units of Run::work.
double sweep_work(const Problem& problem);

}  // namespace svmcore::linear
