// The planner's part for SMO: the kernel operator and the strategy.
#pragma once

#include "svmcore/models/task.hpp"
#include "svmcore/smo/smo.hpp"

namespace svmcore {

struct SmoPlan {
  OperatorChoice kernel;
  SmoStrategy strategy;
};

// The problem's rows are those of the data.
SmoPlan plan_smo(const Task& task, const DualProblem& problem, bool has_start);

}  // namespace svmcore
