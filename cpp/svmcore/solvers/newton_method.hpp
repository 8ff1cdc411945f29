// Newton–Armijo on  ½‖w‖² + loss, wherever the rows are: in memory or in partitions.
#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/solvers/line_search.hpp"

namespace svmcore {

// A point of a primal problem whose loss is multiplied by `scale`.
class NewtonPoint {
 public:
  virtual ~NewtonPoint() = default;

  // Brings the derivatives, the gap and the violation up to date.
  virtual void differentiate() = 0;

  struct Step {
    double length;     // 0 if no step lowers the objective
    double decrement;  // gᵀH⁻¹g before the step; infinite if the system was solved only roughly
  };
  // Takes an Armijo step along Newton's direction, found to a relative accuracy.
  virtual Step newton_step(double accuracy) = 0;

  virtual bool at_origin() const = 0;
  // A typical row's curvature, beside the penalty's.
  virtual double stiffness() const = 0;
  // The rows that have curvature, for each unknown.
  virtual double crowding() const = 0;

  double objective() const { return penalty + scale * loss; }
  // √(gap / objective), or the imbalance where that is larger. The origin passes only if it is the
  // optimum, because with a tiny C every point has nearly the optimal objective.
  double violation() const;

  double scale = 1;
  double penalty = 0, loss = 0;
  double gap = kInfinity;  // of the dual point β = −slopes, which is ½‖gradient‖²
  double imbalance = 0;    // |Σβ| / Σ|β|, which a free bias must bring to zero

 protected:
  void require_finite() const;
};

// The decisions of the method. They are apart from its loop, so that several machines can take
// their steps together.
class NewtonMethod {
 public:
  NewtonMethod(NewtonPoint& point, Run& run);

  // Differentiates and reports. Returns whether a step should follow.
  bool proceed();
  void step();
  // Leaves the point differentiated at its full scale, and fills the report.
  void finish();

  double accuracy() const;

 private:
  void differentiate();

  NewtonPoint& point_;
  Run& run_;
  StallWatch watch_;
  Index steps_ = 0;
  double last_objective_ = kInfinity, decrement_ = kInfinity;
  int negligible_steps_ = 0;
  bool stuck_ = false;
};

}  // namespace svmcore
