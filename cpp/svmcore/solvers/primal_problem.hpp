#pragma once

#include "svmcore/solvers/newton_method.hpp"
#include "svmcore/solvers/primal_space.hpp"
#include "svmcore/solvers/row_loss.hpp"

namespace svmcore {

// minimise  ½‖w‖² + ½ bias_penalty · b² + loss(f),  where bias_penalty is 0 or 1.
struct PrimalProblem {
  PrimalSpace& space;
  const RowLoss& loss;
  double bias_penalty;
};

// A point of a primal problem whose rows are in memory.
class PrimalPoint final : public NewtonPoint {
 public:
  // An empty `start` is the origin.
  PrimalPoint(const PrimalProblem& problem, Vector start, ThreadPool& pool);

  void differentiate() override;
  Step newton_step(double accuracy) override;
  bool at_origin() const override { return z.isZero(0); }
  double stiffness() const override;
  double crowding() const override;

  // Takes an Armijo step and returns its length, or 0 if there is none. The derivatives go stale.
  double advance(const Vector& direction);

  Vector z, values, slopes, curvatures, gradient, lowered_gradient;

 private:
  Vector penalised(Vector coordinates) const;

  PrimalProblem problem_;
  ThreadPool& pool_;
};

// Both fill the report's objective and gap.
void minimise_by_newton(PrimalPoint& point, Run& run);
// BFGS–Armijo from the identity. It keeps every update while they fit in a few megabytes.
void minimise_by_bfgs(PrimalPoint& point, Run& run);

}  // namespace svmcore
