// One function g and thresholds b₁ ≤ b₂, with the loss Cᵢ times
//   (1 + g − b₁)₊ on class −1,   (1 − g + b₁)₊ + (1 + g − b₂)₊ on the rest,   (1 − g + b₂)₊ on +1.
// "l2" adds ½‖w‖². "l1" takes g = Σ vᵢk(xᵢ, ·) with vᵢ of its class's sign, and adds Σ|vᵢ| / (the
// weight of i's group). The machine is g − (b₁ + b₂)/2, and its extra is (b₂ − b₁)/2.
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

Machine train_triclass_svc(const Task& task) {
  const Vector costs = task.costs(), first = Vector::Unit(2, 0), second = Vector::Unit(2, 1);
  const Vector& y = task.targets;
  HingeProgram program(2);
  program.intercept = -(first + second);
  Eigen::Vector3d group_weight = Eigen::Vector3d::Zero();
  for (Index i = 0; i < task.size(); ++i) {
    if (y[i] <= 0) program.add_term(i, -1, 1, costs[i], y[i] < 0 ? first : second);
    if (y[i] >= 0) program.add_term(i, 1, 1, costs[i], -(y[i] > 0 ? second : first));
    group_weight[Index(y[i]) + 1] += task.weights[i];
  }
  program.add_constraint(second - first);

  HingeSolution solution;
  if (task.settings.penalty == Penalty::l2) {
    solution = solve(task, program);
  } else {
    const KernelFeatures kernel_itself{
        [](Matrix kernel_rows, const IndexList&) { return kernel_rows; },
        [&](const Vector& v) { return task.data.product(task.rows, task.rows, v, task.run.pool); }};
    const Vector prices =
        y.unaryExpr([&](double label) { return 1 / group_weight[Index(label) + 1]; });
    solution = solve(task, program, kernel_itself, {prices, y});
  }
  const Vector& b = solution.offsets;
  return {.rows = task.rows,
          .coefficients = solution.coefficients,
          .intercepts = Vector::Constant(1, -b.mean()),
          .weights = solution.weights,
          .extras = Vector::Constant(1, std::max(0.0, 0.5 * (b[1] - b[0])))};
}

const Formulation kTriclassSvc{"triclass_svc", train_triclass_svc, Targets::codes, 1};

}  // namespace
}  // namespace svmcore
