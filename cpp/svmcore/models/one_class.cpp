// minimise ½‖w‖² + Σ weightᵢ [(ρ − w·φ(xᵢ))₊ − νρ],  which is LIBSVM's scaling. The intercept is
// −ρ.
#include "svmcore/models/dual_model.hpp"
#include "svmcore/models/models.hpp"

namespace svmcore {

Machine train_one_class(const Task& task) {
  const Vector zero = Vector::Zero(task.size());
  const double total = task.number("nu") * task.weights.sum();
  // A small total shrinks every slope with it, so the tolerance must follow.
  const double shrinkage = std::min(1.0, total);
  task.run.tol *= shrinkage;
  Machine machine = train_by_smo(
      task, {.target = zero, .lower = zero, .upper = task.weights, .totals = {total, 0}});
  // Rows on the boundary are inliers, whichever way their values round.
  machine.intercepts.array() += 1e-10 * machine.intercepts.array().abs();
  return machine;
}

}  // namespace svmcore
