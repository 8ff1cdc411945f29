#pragma once

#include "svmcore/core/run.hpp"

namespace svmcore {

// minimise ½xᵀHx + costᵀx + ½yᵀRy  subject to  Ax + Ry = totals  and  0 ≤ x ≤ upper,
// where R is diagonal, with ones for the first `penalised` equalities and zeros for the others.
// An implementation supplies the linear algebra, and judges what an iterate is worth.
class BoxProgram {
 public:
  struct Iterate {
    Vector x, y;       // y multiplies the equalities
    Vector room;       // upper − x, kept apart because that difference cancels; 1 if unbounded
    Vector low, high;  // multiply the two bounds
  };

  // Below this violation, an iterate shows which variables end at their bounds.
  static constexpr double kNearOptimum = 1e-4;

  virtual ~BoxProgram() = default;

  virtual bool is_linear() const = 0;
  virtual Vector hessian_times(const Vector& x) const = 0;
  virtual Vector constraints_times(const Vector& x) const = 0;
  virtual Vector constraints_transpose_times(const Vector& y) const = 0;
  // Prepares to solve  (H + diag(1 / weights)) dx − Aᵀdy = top,  A dx + R dy = bottom.
  virtual void factor(const Vector& weights) = 0;
  virtual void solve(const Vector& top, const Vector& bottom, Vector& dx, Vector& dy) const = 0;
  // The relative duality gap of the answer that would be read from this iterate.
  virtual double certify(const Iterate& iterate) const = 0;

  // The `weights` of the Newton system at an iterate.
  static Vector barrier_weights(const Iterate& at);
  // x, with each variable at a bound whose multiplier outweighs its distance from it.
  Vector snapped(const Iterate& at) const;
  // |gap / objective|, where an objective of zero counts as a small share of x's terms in it.
  double relative_gap(double gap, double objective, const Vector& x) const;

  Vector cost, totals, upper;
  Index penalised = 0;
  double slope_size = 1;  // of the objective by one variable, typically; 1 for margins of 1
};

// Mehrotra's predictor–corrector method. The violation is the worst of the relative gap and the
// relative residuals. Returns the best iterate.
BoxProgram::Iterate solve_by_interior_point(BoxProgram& program, Run& run);

}  // namespace svmcore
