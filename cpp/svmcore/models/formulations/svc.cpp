// minimise ½‖w‖² + Σ Cᵢ (1 − yᵢf(xᵢ))₊.  An infinite C is the hard margin.
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

std::optional<SweptProblem> state_svc(const Task& task) {
  return {{margin_problem(task.targets, task.costs())}};
}

Machine train_svc(const Task& task) {
  return solve(task, margin_problem(task.targets, task.costs()));
}

const Formulation kSvc{"svc", train_svc, Targets::codes, 0, state_svc};

}  // namespace
}  // namespace svmcore
