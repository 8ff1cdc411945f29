#pragma once

#include "svmcore/core/run.hpp"

namespace svmcore {

// minimise ½xᵀHx + costᵀx  subject to  Ax = totals  and  0 ≤ x ≤ upper.
// An implementation supplies the linear algebra, and judges what an iterate is worth.
class BoxProgram {
 public:
  struct Iterate {
    Vector x, y;       // y multiplies the equalities
    Vector room;       // upper − x, kept apart because that difference cancels; 1 if unbounded
    Vector low, high;  // multiply the two bounds
  };

  virtual ~BoxProgram() = default;

  virtual bool is_linear() const = 0;
  virtual Vector hessian_times(const Vector& x) const = 0;
  virtual Vector constraints_times(const Vector& x) const = 0;
  virtual Vector constraints_transpose_times(const Vector& y) const = 0;
  // Prepares to solve  (H + diag(1 / weights)) dx − Aᵀdy = top,  A dx = bottom.
  virtual void factor(const Vector& weights) = 0;
  virtual void solve(const Vector& top, const Vector& bottom, Vector& dx, Vector& dy) const = 0;
  // The relative duality gap of the answer that would be read from this iterate.
  virtual double certify(const Iterate& iterate) const = 0;

  Vector cost, totals, upper;
};

// Mehrotra's predictor–corrector method. The violation is the worst of the relative gap and the
// relative residuals. Returns the best iterate.
BoxProgram::Iterate solve_by_interior_point(BoxProgram& program, Run& run);

}  // namespace svmcore
