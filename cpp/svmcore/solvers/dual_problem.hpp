#pragma once

#include "svmcore/core/types.hpp"

namespace svmcore {

// minimise    ½ βᵀ(K + diag(ridge))β − targetᵀβ + Σ epsilonᵢ|βᵢ|
// subject to  lower ≤ β ≤ upper,  and  Σβ = totals[g] over each group g of variables.
//
// Kᵢⱼ is the kernel between data rows rows[i] and rows[j]. Several variables may share a row.
// Empty `ridge` and `epsilon` are zero.
struct DualProblem {
  static constexpr Index kNoRow = -1;  // a variable whose row and column of K are zero

  IndexList rows = {};
  Vector target = {}, ridge = {}, epsilon = {}, lower = {}, upper = {};
  Index second_group = -1;  // where group 1 starts, if there are two groups
  double totals[2] = {0, 0};

  Index size() const { return target.size(); }
  int groups() const { return second_group < 0 ? 1 : 2; }
  Index group_begin(int group) const { return group == 0 ? 0 : second_group; }
  Index group_end(int group) const { return group + 1 == groups() ? size() : second_group; }
};

// Where to start. β need not be feasible. Empty vectors are unknown.
struct DualStart {
  Vector beta = {};
  Vector values = {};  // Kβ, to spare its computation
};

struct DualSolution {
  Vector beta = {};
  Vector values = {};              // Kβ
  double multipliers[2] = {0, 0};  // of each equality; with one group, the intercept b
};

}  // namespace svmcore
