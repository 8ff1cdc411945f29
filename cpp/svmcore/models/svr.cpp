// minimise ½‖w‖² + Σ Cᵢ (|f(xᵢ) − yᵢ| − ε)₊
#include "svmcore/models/dual_model.hpp"
#include "svmcore/models/models.hpp"

namespace svmcore {

Machine train_svr(const Task& task) {
  const Vector costs = task.costs();
  return train_piecewise_linear(task,
                                {.target = task.targets,
                                 .epsilon = Vector::Constant(task.size(), task.number("epsilon")),
                                 .lower = -costs,
                                 .upper = costs});
}

}  // namespace svmcore
