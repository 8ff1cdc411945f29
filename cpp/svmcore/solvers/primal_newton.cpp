#include <utility>

#include "svmcore/solvers/line_search.hpp"
#include "svmcore/solvers/primal_problem.hpp"

namespace svmcore {

void minimise_by_newton(const PrimalProblem& problem, PrimalPoint& point, Run& run) {
  run.begin(Method::newton, 2000);
  const double stiffness = problem.loss.costs.mean() * problem.space.mean_squared_norm() /
                           (problem.loss.shape == RowLoss::Shape::huber ? problem.loss.width : 1);
  if (point.z.isZero(0) && stiffness > 100) point.scale = 1 / stiffness;
  const auto newton_step = [&] {
    // A free bias has no curvature while no row has any.
    const double bias_penalty =
        std::max(problem.bias_penalty, point.curvatures.isZero(0) ? 1e-4 : 0);
    const double accuracy = std::clamp(std::sqrt(point.violation()), 1e-4, 0.1);
    return point.advance(
        problem.space.newton_direction({point.gradient, point.lowered_gradient, point.curvatures,
                                        point.scale, bias_penalty, accuracy}));
  };
  StallWatch watch(8);
  double last_objective = kInfinity;
  for (Index k = 0;; ++k) {
    point.differentiate();
    const double violation = point.scale < 1 ? std::max(1.0, 2 * run.tol) : point.violation();
    if (!run.proceed(k, point.unscaled_objective(), violation)) break;
    const double before = point.objective();
    const Index curved = (point.curvatures.array() > 0).count();
    const double step = newton_step();
    if (point.scale < 1) {
      // Stages matter only once the rows that shape the solution are few.
      const bool crowded = curved > 100 * problem.space.dimension();
      const bool settled = step == 1 && (crowded || before - point.objective() < 1e-3 * before);
      if (settled || step == 0) point.scale = std::min(1.0, point.scale * (crowded ? 1e3 : 4));
    } else {
      const bool flat = std::exchange(last_objective, before) - before < 1e-12 * before;
      if (step == 0 || (flat && watch.stalled(violation))) break;
    }
  }
  for (int k = 0; k < 3 && run.polish && run.report.status == Status::converged; ++k) {
    const Vector z = point.z, values = point.values;
    const double before = point.violation();
    newton_step();
    point.differentiate();
    if (point.violation() < before) continue;
    point.z = z, point.values = values;
    point.differentiate();
    break;
  }
  if (std::exchange(point.scale, 1) < 1 || run.report.status == Status::stalled)
    point.differentiate();
  run.report.violation = point.violation();
}

}  // namespace svmcore
