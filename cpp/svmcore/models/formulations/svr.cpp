// minimise ½‖w‖² + Σ Cᵢ (|f(xᵢ) − yᵢ| − ε)₊
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

std::optional<SweptProblem> state_svr(const Task& task) {
  const Vector costs = task.costs();
  return {{{.target = task.targets,
            .epsilon = Vector::Constant(task.size(), task.settings.epsilon),
            .lower = -costs,
            .upper = costs}}};
}

Machine train_svr(const Task& task) { return solve(task, state_svr(task)->dual); }

const Formulation kSvr{"svr", train_svr, Targets::real, 0, state_svr};

}  // namespace
}  // namespace svmcore
