// minimise ½‖w‖² + Σ Cᵢ [(|f(xᵢ) − yᵢ| − ε)₊ + νε]  over ε as well.
// Each row has a variable for either side of the tube, and each side has a fixed total.
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

Machine train_nu_svr(const Task& task) {
  const Index m = task.size();
  const Vector costs = task.costs();
  const double total = 0.5 * task.settings.nu * costs.sum();
  DualProblem problem{.target = task.targets.replicate(2, 1),
                      .lower = (Vector(2 * m) << Vector::Zero(m), -costs).finished(),
                      .upper = (Vector(2 * m) << costs, Vector::Zero(m)).finished(),
                      .later_groups = {m},
                      .totals = {total, -total}};
  for (Index j = 0; j < 2 * m; ++j) problem.rows.push_back(j % m);
  return solve(task, std::move(problem));
}

const Formulation kNuSvr{"nu_svr", train_nu_svr, Targets::real, 1};

}  // namespace
}  // namespace svmcore
