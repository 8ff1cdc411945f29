// minimise ½‖w‖² + Σ Cᵢ (1 − yᵢf(xᵢ))₊.  An infinite C is the hard margin.
#include "svmcore/models/dual_model.hpp"
#include "svmcore/models/models.hpp"

namespace svmcore {

Machine train_svc(const Task& task) {
  return train_piecewise_linear(task, margin_problem(task.targets, task.costs()));
}

}  // namespace svmcore
