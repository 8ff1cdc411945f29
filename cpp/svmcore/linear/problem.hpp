// Machines whose weights are the answer:
//
//   minimise  penalty(w) + Σᵢ costᵢ · loss(rᵢ),   with residuals  r = targets − G w.
//
// G is X with a constant column, whose weight gives the intercept. The penalty is ½‖w‖² or ‖w‖₁.
// Each row has a dual coefficient βᵢ, and under the first penalty w = Gᵀβ at the optimum.
#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/linalg/features.hpp"

namespace svmcore::linear {

// The first two say how far a row falls short, as s. Its loss is s, or s² / (2 · ridge), or Huber's
// mixture of them: see loss.hpp.
enum class LossKind {
  margin,          // s = (1 − yf)₊ for a target y = ±1, and (|f| − width)₊ for a target of 0
  tube,            // s = (|r| − width)₊
  crammer_singer,  // maxⱼ (r_y − rⱼ), with an output for each class and targets 1 for y, else 0
  contests,        // Σⱼ (r_y − rⱼ)₊, likewise, with the margin as the target for y
  softplus,        // ½ p(1 − yf)², where p smooths x₊ over about ±width; the ridge is 1
  quadratic,
  quartic
};

// What is held against the tolerance.
enum class Measure {
  gap,       // the duality gap over the objective
  root_gap,  // its square root, and under a free intercept also |Σβ| / Σ|β|
  slope      // SMO's violation, as far as coordinate descent can estimate it
};

// What the machines of one fit have in common, wherever their rows are.
struct Objective {
  LossKind loss = LossKind::margin;
  double width = 0, ridge = 0;
  double lower = -1, upper = 1;  // bounds on β / cost, which is the loss's slope
  bool l1 = false;               // only with one output
  bool free_intercept = false;   // the penalty leaves out the last weight
  Measure measure = Measure::gap;

  bool bounded() const { return upper < kInfinity; }
  bool smoothed() const { return loss >= LossKind::softplus; }
  // The gap over the objective that a violation stands for.
  double relative_gap(double violation) const {
    return measure == Measure::root_gap ? violation * violation : violation;
  }
};

// Without an intercept, G's constant is zero. With a free one, it is 1.
struct Problem : Objective {
  Features G;
  double matrix_bytes = kInfinity;  // for the matrices that a panel factors
};

// One machine. Its matrices have a column for each output.
struct Member {
  Run& run;
  Matrix targets;
  Vector costs;  // by row, positive and finite
  // The answer. On entry they are a start, and either may be empty.
  Matrix weights = {}, duals = {};
  double goal = run.tol;  // a lower violation, where going on to it costs next to nothing

  Index outputs() const { return targets.cols(); }
};

// Machines that share each pass over the rows.
using Panel = std::vector<Member*>;

inline void explain(const Panel& panel, const Mode& mode) {
  for (Member* member : panel) member->run.explain(mode);
}

}  // namespace svmcore::linear
