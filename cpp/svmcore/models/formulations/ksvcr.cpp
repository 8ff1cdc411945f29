// Hinge loss:    ½‖w‖² + Σ_pair Cᵢ (1 − yᵢf(xᵢ))₊ + Σ_rest Cᵢ (|f(xᵢ)| − ε)₊.
// Squared loss:  ½(‖w‖² + b²) + Σ_pair (Cᵢ/2) (1 − yᵢf(xᵢ))₊² + Σ_rest (Cᵢ/2) (|f(xᵢ)| − ε)₊².
// The extra is ε.
#include "svmcore/models/feature_map.hpp"
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

DualProblem hinge_ksvcr(const Task& task) {
  return margin_and_tube_problem(task.targets, task.three_way_costs(), task.settings.epsilon);
}

RowLoss squared_ksvcr(const Task& task) {
  return {RowLoss::Shape::squared_hinge, task.settings.epsilon, task.targets,
          task.three_way_costs()};
}

Machine train_squared_ksvcr(const Task& task) {
  return solve(task, squared_ksvcr(task), Bias::penalised);
}

std::optional<SweptProblem> state_ksvcr(const Task& task) {
  const Settings& settings = task.settings;
  if (settings.loss == Loss::hinge) return {{hinge_ksvcr(task)}};
  if (settings.kernel_form != KernelForm::rkhs || !settings.basis.empty()) return {};
  return {{.dual = dual_of(squared_ksvcr(task)), .penalised_bias = true}};
}

Machine train_ksvcr(const Task& task) {
  Machine machine = task.settings.loss == Loss::hinge
                        ? solve(task, hinge_ksvcr(task))
                        : train_with_feature_map(task, train_squared_ksvcr);
  machine.extras = Vector::Constant(1, task.settings.epsilon);
  return machine;
}

const Formulation kKsvcr{"ksvcr", train_ksvcr, Targets::codes, 1, state_ksvcr};

}  // namespace
}  // namespace svmcore
