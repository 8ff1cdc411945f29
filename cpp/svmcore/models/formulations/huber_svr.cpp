// minimise ½‖w‖² + Σ Cᵢ h(f(xᵢ) − yᵢ),  with h quadratic within ±μ and linear beyond.
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

RowLoss huber_loss(const Task& task) {
  return {RowLoss::Shape::huber, task.settings.mu, task.targets, task.costs()};
}

Machine train_huber_svr(const Task& task) { return solve(task, huber_loss(task), Bias::free); }

std::optional<SweptProblem> state_huber_svr(const Task& task) {
  return {{dual_of(huber_loss(task))}};
}

const Formulation kHuberSvr{"huber_svr", train_huber_svr, Targets::real, 0, state_huber_svr};

}  // namespace
}  // namespace svmcore
