// Linear machines whose weights are the answer:
//
//   minimise  penalty(w) + Σᵢ costᵢ · loss(rᵢ),   with residuals  r = targets − G w.
//
// G is X with a constant column, whose weight gives the intercept. The penalty is ½‖w‖² or ‖w‖₁.
// Each row has a dual coefficient βᵢ, and under the first penalty w = Gᵀβ at the optimum.
#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/linalg/features.hpp"

namespace svmcore::linear {

enum class LossKind {
  margin,         // (1 − yf)₊ for a target y = ±1, and (|f| − ε)₊ for a target of 0
  tube,           // (|r| − ε)₊
  crammer_singer  // maxⱼ (r_y − rⱼ), with an output for each class and targets 1 for y, else 0
};

// What the machines of one fit have in common. Without an intercept, G's constant is zero.
struct Problem {
  Features G;
  LossKind loss = LossKind::margin;
  bool squared = false;  // the loss is squared; not for Crammer–Singer
  double epsilon = 0;
  bool l1 = false;              // not for Crammer–Singer
  bool free_intercept = false;  // the penalty leaves out the last weight

  Index penalised_width() const { return G.width() - free_intercept; }
};

// One machine. Its matrices have a column for each output.
struct Member {
  Run& run;
  Matrix targets;
  Vector costs;  // by row, positive and finite
  // The answer. On entry they are a start, and either may be empty.
  Matrix weights = {}, duals = {};

  Index outputs() const { return targets.cols(); }
};

// Machines that share each pass over the rows.
using Panel = std::vector<Member*>;

}  // namespace svmcore::linear
