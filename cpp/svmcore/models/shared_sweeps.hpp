// The stage that a batch's machines take together, before each follows its own plan.
#pragma once

#include "svmcore/models/task.hpp"

namespace svmcore {

// How many of the task's siblings should sweep together; 0 if none should.
Index plan_sweeps(const Task& task);

// with_task(k, use) calls `use` with the task of the machine that has runs[k]. The machines that
// are returned include the held-out rows.
using WithTask = std::function<void(Index, const std::function<void(Task&)>&)>;
std::vector<Machine> run_sweeps(const WithTask& with_task, std::span<Run> runs);

}  // namespace svmcore
