// minimise ½(‖w‖² + b²) + Σ_pair (Cᵢ/2) (1 − yᵢf(xᵢ))₊² + Σ_rest (Cᵢ/2) (|f(xᵢ)| − ε)₊².
// With rest rows, this is the squared K-SVCR.
#include "svmcore/linalg/signed_system.hpp"
#include "svmcore/models/dual_model.hpp"
#include "svmcore/models/feature_map.hpp"
#include "svmcore/models/models.hpp"
#include "svmcore/models/primal_model.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/solvers/complementarity.hpp"

namespace svmcore {

namespace {

// A variable for each side of the margin or the tube that a row can cross.
Vector solve_as_complementarity(const Task& task, const DualProblem& dual) {
  SignedRows sides;
  for (Index i = 0; i < task.size(); ++i) {
    if (dual.upper[i] > 0) sides.add(i, 1);
    if (dual.lower[i] < 0) sides.add(i, -1);
  }
  const bool products_only = task.solver_is("descent") || task.solver_is("cg");
  const auto kernel =
      make_system(task, true, products_only ? Algebra::matrix_free : Algebra::factored);
  const auto signed_kernel = make_signed_system(sides, *kernel);
  const Complementarity problem{*signed_kernel, dual.ridge(sides.rows),
                                sides.from_rows(dual.target) - dual.epsilon(sides.rows)};
  Vector u;
  if (task.start) u = sides.from_rows(task.start_coefficients()).cwiseMax(0);
  if (task.solver_is("descent")) {
    u = solve_by_descent(problem, u, task.run);
  } else if (task.solver_is("lsvm")) {
    u = solve_by_lsvm(problem, u, task.run);
  } else if (task.solver_is("newton") || task.solver_is("cg")) {
    u = solve_by_implicit_newton(problem, u, task.solver_is("cg") ? Method::cg : Method::newton,
                                 task.run);
  } else {
    refuse_solver(task);
  }
  return sides.to_rows(u, task.size());
}

Machine train_squared_losses(const Task& task) {
  const double epsilon = task.number("epsilon", 0);
  const auto by_primal_newton = [&](const Task& from) {
    return train_primal(from, {RowLoss::Shape::squared_hinge, epsilon, task.targets, task.costs()},
                        true);
  };
  const bool automatic = task.solver_is("auto");
  if (automatic && has_few_features(task)) return by_primal_newton(task);

  DualProblem dual =
      margin_and_tube_problem(task.targets, Vector::Constant(task.size(), kInfinity), epsilon);
  dual.ridge = task.costs().cwiseInverse();
  if (task.solver_is("smo") || (automatic && !is_large_both_ways(task))) {
    return train_by_smo(task, with_penalised_bias(dual));
  }
  if (!automatic) {
    const Vector beta = solve_as_complementarity(task, dual);
    return adopt_solution(task, with_penalised_bias(dual), beta, beta.sum());
  }
  const DualSolution rough = descend_by_coordinates(task, dual, true);
  const Machine machine =
      adopt_solution(task, with_penalised_bias(dual), rough.beta, rough.offsets[0]);
  if (task.run.report.status != Status::stalled) return machine;
  Task finish = task;
  finish.start = &machine;
  return by_primal_newton(finish);
}

}  // namespace

Machine train_lagrangian_svc(const Task& task) {
  return train_with_feature_map(task, train_squared_losses);
}

}  // namespace svmcore
