// What operations cost in the units of Run::work. The ratios are those of an AVX-512 core.
#pragma once

#include "svmcore/linalg/rows.hpp"

namespace svmcore {

// One multiply-add.
inline constexpr double kBlockedWork = 4;    // in a float64 matrix product
inline constexpr double kStreamedWork = 12;  // in a pass over dense rows
inline constexpr double kIndexedWork = 35;   // in a pass over sparse rows

// Writing a kernel value to fresh memory.
inline constexpr double kStoredValueWork = 60;
// The passes over the rows that coordinate descent needs on a well-conditioned problem.
inline constexpr double kDescentPasses = 60;

// The vector operations of one step of conjugate gradients, for each unknown.
inline constexpr double kConjugateStepWork = 12 * kStreamedWork;

// A product of so many rows of X with a vector. Reaching a row costs as much as some entries.
inline double pass_work(const Rows& X, Index rows) {
  constexpr double kEntriesPerRowStart = 8;
  const double entries = kEntriesPerRowStart + double(X.stored()) / double(X.rows());
  return double(rows) * entries * (X.sparse() ? kIndexedWork : kStreamedWork);
}

}  // namespace svmcore
