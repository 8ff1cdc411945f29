// Hinge loss:  minimise ½‖w‖² + Σ_pair Cᵢ (1 − yᵢf(xᵢ))₊ + Σ_rest Cᵢ (|f(xᵢ)| − ε)₊.
// The squared loss is the Lagrangian machine with rest rows. The extra is ε.
#include "svmcore/models/dual_model.hpp"
#include "svmcore/models/models.hpp"

namespace svmcore {

Machine train_ksvcr(const Task& task) {
  const double epsilon = task.number("epsilon");
  Machine machine = task.word("loss") == "hinge"
                        ? train_piecewise_linear(
                              task, margin_and_tube_problem(task.targets, task.costs(), epsilon))
                        : train_lagrangian_svc(task);
  machine.extras = Vector::Constant(1, epsilon);
  return machine;
}

}  // namespace svmcore
