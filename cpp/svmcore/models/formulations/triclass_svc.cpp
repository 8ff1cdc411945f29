// One function g and thresholds b₁ ≤ b₂, with the loss Cᵢ times
//   (1 + g − b₁)₊ on class −1,   (1 − g + b₁)₊ + (1 + g − b₂)₊ on the rest,   (1 − g + b₂)₊ on +1.
// "l2" adds ½‖w‖². "l1" takes g = Σ vᵢk(xᵢ, ·) with vᵢ of its class's sign, and adds Σ|vᵢ| / (the
// weight of i's group). The machine is g − (b₁ + b₂)/2, and its extra is (b₂ − b₁)/2.
#include "svmcore/models/solve.hpp"
#include "svmcore/models/systems.hpp"

namespace svmcore {
namespace {

// The programme's features are the kernel matrix itself.
ImplicitFeatures kernel_features(const Task& task) {
  const auto times = [&task](const Vector& v) -> Vector {
    return kernel_times(task, v, Precision::float64, 0, task.run);
  };
  return {[&task](Indices columns, Indices rows) { return kernel_block(task, columns, rows); },
          times, times, std::identity(), task.size()};
}

// At the best half-width, as many of the pair fall short as rest rows lie outside.
HingeSolution earlier_band(const Task& task) {
  if (!task.start) return {};
  const Vector coefficients = coefficients_at(task.start, task.rows);
  const double middle = -task.start->intercepts[0];
  const Eigen::ArrayXd y = task.targets,
                       f = kernel_times(task, coefficients, Precision::float32, 0, task.run)
                               .array() -
                           middle;
  Eigen::ArrayXd kinks = (y == 0).select(f.abs() + 1, y * f - 1);
  const auto place = kinks.begin() + std::max<Index>(0, (y == 0).count() - 1);
  std::nth_element(kinks.begin(), place, kinks.end());
  const double half = (y == 0).any() ? std::max(0.0, *place) : 0;
  return {coefficients, Eigen::Vector2d(middle - half, middle + half)};
}

// Sweeps take the band to be wide enough for the rest: |f| ≤ w on it, and y·f ≥ 2 + w on the pair.
std::optional<SweptProblem> state_triclass_svc(const Task& task) {
  if (task.settings.penalty == Penalty::l1) return {};
  SweptProblem problem{.dual = margin_problem(task.targets, task.costs()), .widths = {{-1, 1, 0}}};
  problem.dual.target *= 2;
  return problem;
}

Machine train_triclass_svc(const Task& task) {
  constexpr std::int32_t kFirst = 0, kSecond = 1;
  const Vector costs = task.costs();
  const Vector& y = task.targets;
  HingeProgram program(2);
  program.intercept = -Vector::Ones(2);
  Eigen::Vector3d group_weight = Eigen::Vector3d::Zero();
  for (Index i = 0; i < task.size(); ++i) {
    if (y[i] <= 0) program.add_term(i, -1, 1, costs[i], {Shift{y[i] < 0 ? kFirst : kSecond, 1}});
    if (y[i] >= 0) program.add_term(i, 1, 1, costs[i], {Shift{y[i] > 0 ? kSecond : kFirst, -1}});
    group_weight[Index(y[i]) + 1] += task.weights[i];
  }
  program.add_constraint({Shift{kSecond, 1}, Shift{kFirst, -1}});

  HingeSolution solution;
  if (task.settings.penalty == Penalty::l2) {
    solution = solve(task, program);
  } else {
    const Vector prices =
        y.unaryExpr([&](double label) { return 1 / group_weight[Index(label) + 1]; });
    solution = solve(task, program, kernel_features(task), {prices, y}, earlier_band(task));
  }
  const Vector& b = solution.offsets;
  return {.rows = task.rows,
          .coefficients = solution.coefficients,
          .intercepts = Vector::Constant(1, -b.mean()),
          .weights = solution.weights,
          .extras = Vector::Constant(1, std::max(0.0, 0.5 * (b[1] - b[0])))};
}

const Formulation kTriclassSvc{"triclass_svc", train_triclass_svc, Targets::codes, 1,
                               state_triclass_svc};

}  // namespace
}  // namespace svmcore
