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

// The work of linear algebra on some of the rows of X, each with a constant feature.
struct Work {
  explicit Work(const Rows& X)
      : width(double(X.cols() + 1)),
        entries(1 + double(X.stored()) / double(X.rows())),
        sparse(X.sparse()) {}

  // One product with a vector. Reaching a row costs as much as some entries.
  double pass(double rows) const {
    return rows * (4 * kIndexedWork + entries * (sparse ? kIndexedWork : kStreamedWork));
  }
  // XᵀX
  double outer_products(double rows) const {
    const double blocked = width * (kIndexedWork + kBlockedWork * width / 2);
    return rows * (sparse ? std::min(blocked, kIndexedWork * entries * entries) : blocked);
  }
  // XXᵀ
  double inner_products(double rows) const {
    return rows * rows * (sparse ? pass(1) : kBlockedWork * width) / 2 + pass(3 * rows);
  }
  static double cholesky(double size) {
    return size * size * (2 * kIndexedWork + kBlockedWork * size / 6);
  }

  double width, entries;  // of a row: all of them, and those stored
  bool sparse;
};

inline double pass_work(const Rows& X, Index rows) { return Work(X).pass(double(rows)); }

}  // namespace svmcore
