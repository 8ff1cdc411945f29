// minimise ½‖w‖² + Σ Cᵢ max(q·rᵢ, (q − 1)·rᵢ),  where rᵢ = yᵢ − f(xᵢ) and q is the quantile.
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

std::optional<SweptProblem> state_quantile_svr(const Task& task) {
  if (std::ssize(task.settings.quantiles) != task.siblings.count) {
    throw std::invalid_argument("every machine needs a quantile");
  }
  const double quantile = task.settings.quantiles[task.number];
  const Vector costs = task.costs();
  return {{{.target = task.targets, .lower = (quantile - 1) * costs, .upper = quantile * costs}}};
}

Machine train_quantile_svr(const Task& task) { return solve(task, state_quantile_svr(task)->dual); }

const Formulation kQuantileSvr{"quantile_svr", train_quantile_svr, Targets::real, 0,
                               state_quantile_svr};

}  // namespace
}  // namespace svmcore
