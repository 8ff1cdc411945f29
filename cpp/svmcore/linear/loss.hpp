// Every loss here is a maximum over a row's dual coefficient u = β / cost:
//
//   loss(r) = max gain(u, r),   gain = u·r − ε|u| − ½ ridge·u²,   over a box or a simplex.
//
// Subtracting ½ width · (u − centre)² from the gain makes the loss smooth. Minimising that, and
// then moving the centre to the maximiser, is the augmented Lagrangian method. Its fixed point
// solves the original problem at any width. The gain of a loss that the model itself has smoothed
// has no formula, so that loss is divided by 1 + width instead, and the width must go to zero.
#pragma once

#include <memory>

#include "svmcore/core/simd.hpp"
#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

// The formulas of the losses that have one output, for a number or a pack P of the type S.
template <class S = double>
struct RowFormulas {
  explicit RowFormulas(const Objective& objective)
      : two_sided(objective.loss == LossKind::tube),
        epsilon(S(objective.width)),
        ridge(S(objective.ridge)),
        steepness(ridge > 0 ? 1 / ridge : std::numeric_limits<S>::max()),
        lower(S(objective.lower)),
        upper(S(objective.upper)) {}

  template <class P>
  P bounded(P u) const {
    return simd::min(simd::max(u, lower + P{}), upper + P{});
  }
  // The nearest residual that has no loss, and how far r is from it.
  template <class P>
  P forgiven(P r, P target) const {
    const P inside = simd::min(simd::max(r, P{} - epsilon), epsilon + P{});
    if (two_sided) return inside;
    return target == 0 ? inside : target * simd::min(target * r, P{});
  }
  template <class P>
  P excess(P r, P target) const {
    return r - forgiven(r, target);
  }
  template <class P>
  P gain(P u, P r, P target) const {
    return u * (r - ridge / 2 * u) - tube(u, target);
  }
  // The loss, and the loss less the gain of u, in terms that do not cancel.
  template <class P>
  std::pair<P, P> loss_and_gap(P u, P r, P target) const {
    const P inside = forgiven(r, target), over = r - inside, best = bounded(steepness * over);
    return {best * (over - ridge / 2 * best),
            (best - u) * (over - ridge / 2 * (best + u)) + (tube(u, target) - u * inside)};
  }
  template <class P>
  P tube(P u, P target) const {
    const P size = epsilon * simd::max(u, -u);
    return two_sided ? size : target == 0 ? size : P{};
  }

  bool two_sided;
  S epsilon, ridge, steepness, lower, upper;
};

// Replaces z by the nearest u that sums to zero, and is at most zero except at `own`. The bound is
// on that entry for Crammer and Singer's loss, and on each of the others for contests.
// Returns the θ for which u is z + θ, cut to its bounds.
double project_row(LossKind loss, std::span<double> z, Index own, double bound);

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

  static std::unique_ptr<Loss> of(const Objective& objective, const Member& member);
  virtual ~Loss() = default;

  // Of the original loss, at the dual point scale · duals. For a smoothed loss the gap holds only
  // for the coefficients that `differentiate` gives.
  virtual Totals assess(const Matrix& residuals, const Matrix& duals, double scale) const = 0;
  // Shrinks coefficients until each output's sum to zero, as a free intercept demands.
  virtual void balance(Matrix& duals) const = 0;

  // Smooths the loss around the given coefficients. Without a ridge, it has kinks until then.
  void recentre(const Matrix& duals, double width);
  // ½ width · Σ cost · (u − centre)²: the least that a new centre would gain in the dual.
  double movement(const Matrix& duals) const;
  double width() const { return width_; }
  // The smoothed loss's second derivative by a row's value is cost · stiffness, where it is curved.
  double stiffness() const { return 1 / (objective_.ridge + width_); }

  // The maximisers β of the smoothed loss. `curved` gets the row's cost where β is off its bounds.
  virtual void differentiate(const Matrix& residuals, Matrix& duals, Matrix& curved) const = 0;
  // Of the smoothed loss at residuals − step · change, by the step.
  virtual Derivatives along(const Matrix& residuals, const Matrix& change, double step) const = 0;

 protected:
  Loss(const Objective& objective, const Member& member);

  const Objective& objective_;
  const Member& member_;
  Matrix shift_;  // width · centre, which adds to the residuals; empty for none
  const double overshoot_;

 private:
  double width_ = 0;
};

}  // namespace svmcore::linear
