#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/solvers/primal_space.hpp"
#include "svmcore/solvers/row_loss.hpp"

namespace svmcore {

// minimise  ½‖w‖² + ½ bias_penalty · b² + loss(f),  where bias_penalty is 0 or 1.
struct PrimalProblem {
  PrimalSpace& space;
  const RowLoss& loss;
  double bias_penalty;
};

// A point of a primal problem whose loss is multiplied by `scale`, with its derivatives.
class PrimalPoint {
 public:
  // An empty `start` is the origin.
  PrimalPoint(const PrimalProblem& problem, Vector start, ThreadPool& pool);

  void differentiate();
  // Takes an Armijo step and returns its length, or 0 if there is none. The derivatives go stale.
  double advance(const Vector& direction);

  // The dual point β = −slopes has the gap ½‖gradient‖². The violation is √(gap / objective).
  double gap() const { return 0.5 * std::abs(gradient.dot(lowered_gradient)); }
  double violation() const { return gap() == 0 ? 0 : std::sqrt(gap() / std::abs(objective())); }
  double objective() const { return penalty_ + scale * loss_; }
  double unscaled_objective() const { return penalty_ + loss_; }

  Vector z, values, slopes, curvatures, gradient, lowered_gradient;
  double scale = 1;

 private:
  Vector penalised(Vector coordinates) const;

  PrimalProblem problem_;
  ThreadPool& pool_;
  double penalty_ = 0, loss_ = 0;
};

// Newton–Armijo. Where the margin is nearly hard, it raises the loss to its full size in stages.
void minimise_by_newton(const PrimalProblem& problem, PrimalPoint& point, Run& run);

// BFGS–Armijo from the identity. It keeps every update while they fit in a few megabytes.
void minimise_by_bfgs(PrimalPoint& point, Run& run);

}  // namespace svmcore
