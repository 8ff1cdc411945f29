// minimise ½‖w‖² + Σ (Cᵢ/2) (1 − yᵢf(xᵢ))₊²
#include "svmcore/linalg/signed_system.hpp"
#include "svmcore/models/dual_model.hpp"
#include "svmcore/models/models.hpp"
#include "svmcore/models/primal_model.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/solvers/smoothing_newton.hpp"

namespace svmcore {

Machine train_l2_svc(const Task& task) {
  const Vector& y = task.targets;
  if (task.solver_is("auto") && (has_few_features(task) || is_large_both_ways(task))) {
    return train_primal(task, {RowLoss::Shape::squared_hinge, 0, y, task.costs()}, false);
  }
  DualProblem problem = margin_problem(y, Vector::Constant(task.size(), kInfinity));
  problem.ridge = task.costs().cwiseInverse();
  if (!task.solver_is("smoothing_newton")) return train_by_smo(task, problem);

  const auto kernel = make_system(task, false, Algebra::factored);
  const SignedRows signs{index_range(task.size()), {y.begin(), y.end()}};
  const auto signed_kernel = make_signed_system(signs, *kernel);
  SmoothingOptions options;
  options = {task.number("kappa", options.kappa), task.number("p", options.p),
             task.number("eta", options.eta)};
  const auto [x, gamma] = solve_by_smoothing_newton(
      {*signed_kernel, problem.ridge, y}, task.start_coefficients().cwiseAbs(), options, task.run);
  return adopt_solution(task, problem, x.cwiseProduct(y), -gamma);
}

}  // namespace svmcore
