// Every loss here is a maximum over a row's dual coefficient u = β / cost:
//
//   loss(r) = max gain(u, r),   gain = u·r − ε|u| − ½ ridge·u²,   over a box or a simplex.
//
// Subtracting ½ width · (u − centre)² from the gain makes the loss smooth. Minimising that, and
// then moving the centre to the maximiser, is the augmented Lagrangian method. Its fixed point
// solves the original problem at any width.
#pragma once

#include <memory>

#include "svmcore/core/simd.hpp"
#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

// The formulas of the losses that have one output, for a number or a pack P.
struct RowFormulas {
  explicit RowFormulas(const Problem& problem)
      : two_sided(problem.loss == LossKind::tube),
        squared(problem.squared),
        epsilon(problem.epsilon),
        ridge(squared ? 0.5 : 0),
        bound(squared ? kInfinity : 1) {}

  template <class P>
  static P magnitude(P value) {
    return simd::max(value, -value);
  }
  template <class P>
  static P clamped(P value, P limit) {
    return simd::min(simd::max(value, -limit), limit);
  }

  // How far r lies outside the interval on which the loss is zero.
  template <class P>
  P excess(P r, P target) const {
    const P outside = r - clamped(r, epsilon + P{});
    if (two_sided) return outside;
    return target == 0 ? outside : target * simd::max(target * r, P{});
  }
  template <class P>
  P loss(P r, P target) const {
    const P over = excess(r, target);
    return squared ? over * over : magnitude(over);
  }
  template <class P>
  P gain(P u, P r, P target) const {
    const P tube = epsilon * magnitude(u);
    return u * (r - 0.5 * ridge * u) - (two_sided ? tube : target == 0 ? tube : P{});
  }

  bool two_sided, squared;
  double epsilon, ridge, bound;
};

// Replaces z by the nearest u that sums to zero, with u[own] ≤ bound and the others ≤ 0.
// Returns the θ for which u = min(z + θ, bounds).
double project_on_simplex(std::span<double> z, Index own, double bound);

// One machine's loss over all rows, with its smoothing.
class Loss {
 public:
  struct Totals {
    double loss;
    double gap;  // Σ cost · (loss − gain), the rows' share of the duality gap
  };
  struct Derivatives {
    double slope, curvature;
  };

  static std::unique_ptr<Loss> of(const Problem& problem, const Member& member);
  virtual ~Loss() = default;

  // Of the original loss, at the dual point scale · duals.
  virtual Totals assess(const Matrix& residuals, const Matrix& duals, double scale) const = 0;
  // Shrinks coefficients until each output's sum to zero, as a free intercept demands.
  virtual void balance(Matrix& duals) const = 0;

  // Smooths the loss around the given coefficients. Until then, only a squared loss is smooth.
  void recentre(const Matrix& duals, double width);
  // ½ width · Σ cost · (u − centre)²: the least that a new centre would gain in the dual.
  double movement(const Matrix& duals) const;
  double width() const { return width_; }
  // The smoothed loss's second derivative by a row's value is cost · stiffness, where it is curved.
  double stiffness() const { return 1 / (ridge_ + width_); }

  // The maximisers β of the smoothed loss. `curved` gets the row's cost where β is off its bounds.
  virtual void differentiate(const Matrix& residuals, Matrix& duals, Matrix& curved) const = 0;
  // Of the smoothed loss at residuals − step · change, by the step.
  virtual Derivatives along(const Matrix& residuals, const Matrix& change, double step) const = 0;

 protected:
  Loss(const Problem& problem, const Member& member);

  const Member& member_;
  Matrix shift_;  // width · centre, which adds to the residuals; empty for none

 private:
  double ridge_, overshoot_, width_ = 0;
};

}  // namespace svmcore::linear
