// minimise ½‖w‖² + Σ (Cᵢ/2) (1 − yᵢf(xᵢ))₊²
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

Machine train_l2_svc(const Task& task) {
  return solve(task, {RowLoss::Shape::squared_hinge, 0, task.targets, task.costs()}, Bias::free);
}

const Formulation kL2Svc{"l2_svc", train_l2_svc};

}  // namespace
}  // namespace svmcore
