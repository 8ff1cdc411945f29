// minimise ½‖w‖² + Σ Cᵢ h(f(xᵢ) − yᵢ),  with h quadratic within ±μ and linear beyond.
#include "svmcore/models/dual_model.hpp"
#include "svmcore/models/models.hpp"
#include "svmcore/models/primal_model.hpp"
#include "svmcore/models/systems.hpp"

namespace svmcore {

Machine train_huber_svr(const Task& task) {
  const Vector costs = task.costs();
  const double mu = task.number("mu");
  const bool primal = has_few_features(task) || is_large_both_ways(task);
  if (task.solver_is("newton") || (task.solver_is("auto") && primal)) {
    return train_primal(task, {RowLoss::Shape::huber, mu, task.targets, costs}, false);
  }
  return train_by_smo(task, {.target = task.targets,
                             .ridge = mu * costs.cwiseInverse(),
                             .lower = -costs,
                             .upper = costs});
}

}  // namespace svmcore
