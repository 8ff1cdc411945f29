#pragma once

#include "svmcore/models/solve.hpp"

namespace svmcore {

// Solves a linear problem on a sample of its rows, adds those that the answer gets wrong, and
// repeats. Where support vectors are few, that takes only a few passes over the data. Otherwise it
// hands over. The problem has one variable a row, and one equality whose total is zero.
Machine run_row_generation(const Task& task, const DualProblem& problem, Run& run);

// Whether a few samples are still a small part of the rows.
bool has_rows_to_generate(const Task& task);

}  // namespace svmcore
