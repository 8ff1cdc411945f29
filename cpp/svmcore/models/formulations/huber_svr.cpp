// minimise ½‖w‖² + Σ Cᵢ h(f(xᵢ) − yᵢ),  with h quadratic within ±μ and linear beyond.
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

Machine train_huber_svr(const Task& task) {
  return solve(task, {RowLoss::Shape::huber, task.settings.mu, task.targets, task.costs()},
               Bias::free);
}

const Formulation kHuberSvr{"huber_svr", train_huber_svr, Targets::real};

}  // namespace
}  // namespace svmcore
