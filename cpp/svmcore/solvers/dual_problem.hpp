#pragma once

#include <algorithm>

#include "svmcore/core/types.hpp"

namespace svmcore {

// In a machine with several outputs, a variable adds to one of them and takes from another.
struct Sides {
  std::int32_t plus = 0, minus = 0;

  bool operator==(const Sides&) const = default;
  int overlap(Sides other) const {
    return (plus == other.plus) - (plus == other.minus) - (minus == other.plus) +
           (minus == other.minus);
  }
};

// minimise    ½ βᵀ(H + diag(ridge))β − targetᵀβ + Σ epsilonᵢ|βᵢ|
// subject to  lower ≤ β ≤ upper,  and  Σβ = totals[g] over each group g of variables.
//
// Hᵢⱼ is the kernel between data rows rows[i] and rows[j]. With several outputs, it is that plus
// `constant`, times the overlap of the variables' sides. Several variables may share a row. Empty
// `ridge` and `epsilon` are zero.
struct DualProblem {
  static constexpr Index kNoRow = -1;  // a variable whose row and column of H are zero

  IndexList rows = {};
  Vector target = {}, ridge = {}, epsilon = {}, lower = {}, upper = {};
  IndexList later_groups = {};  // where each group after the first starts
  std::vector<double> totals = {0};
  Index outputs = 1;
  std::vector<Sides> sides = {};
  double constant = 0;
  // For a ν classifier: a mean margin βᵀHβ / ‖β‖₁ below this is worth only limited work.
  double faint_margin = 0;

  Index size() const { return target.size(); }
  int groups() const { return int(totals.size()); }
  Index group_begin(int group) const { return group == 0 ? 0 : later_groups[group - 1]; }
  Index group_end(int group) const { return group + 1 == groups() ? size() : later_groups[group]; }
  int group_of(Index variable) const {
    return int(std::ranges::upper_bound(later_groups, variable) - later_groups.begin());
  }
};

// Where to start. β need not be feasible. Empty vectors are unknown.
struct DualStart {
  Vector beta = {};
  Vector values = {};        // Hβ, to spare its computation
  double error = kInfinity;  // a bound on that of the values, if one is known
};

struct DualSolution {
  Vector beta = {};
  Vector values = {};                     // Hβ
  std::vector<double> multipliers = {0};  // of each equality; with one group, the intercept b
  bool values_are_stale = false;          // as after a time limit on much data
};

}  // namespace svmcore
