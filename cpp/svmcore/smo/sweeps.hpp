// Machines that meet the same rows, advanced together. A sweep cuts the rows into blocks of near
// ones. Each block's kernel matrix serves every machine's small solve, and one product then brings
// all their changes to all the rows, so that each kernel value is computed once and used many
// times.
//
// The result is a start for each machine's own plan. Where sweeps do well it is already optimal.
// A machine leaves early if it has so few support vectors that it is quicker alone, or if it is so
// ill-conditioned that it needs SMO's larger blocks and Newton steps.
#pragma once

#include "svmcore/kernels/operator.hpp"
#include "svmcore/solvers/swept_problem.hpp"

namespace svmcore {

// What sweeps need of one machine.
struct SweepEntry {
  SweptProblem problem;
  Indices rows;  // of the problem's variables; they ascend, and are among the sweeps' rows
  Vector start;  // β, or empty
  double unit;   // of the violation
};

// The bytes that a machine takes for each row.
inline constexpr double kSweptRowBytes = 96;

// There is a machine for each run, whose entry is made on demand. `rows` ascend, and the starts
// that are returned have a variable for each.
std::vector<DualStart> sweep_together(const std::function<SweepEntry(Index)>& entry, Indices rows,
                                      Dataset& data, const OperatorChoice& choice,
                                      std::span<Run> runs);

}  // namespace svmcore
