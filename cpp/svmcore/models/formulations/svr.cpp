// minimise ½‖w‖² + Σ Cᵢ (|f(xᵢ) − yᵢ| − ε)₊
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

Machine train_svr(const Task& task) {
  const Vector costs = task.costs();
  return solve(task, DualProblem{.target = task.targets,
                                 .epsilon = Vector::Constant(task.size(), task.settings.epsilon),
                                 .lower = -costs,
                                 .upper = costs});
}

const Formulation kSvr{"svr", train_svr, Targets::real};

}  // namespace
}  // namespace svmcore
