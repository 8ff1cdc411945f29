// minimise ½‖w‖² + Σ weightᵢ [(ρ − w·φ(xᵢ))₊ − νρ],  which is LIBSVM's scaling.
// The intercept is −ρ.
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

// The solver's values may be sums in float32, so the lowest are computed again: this share of the
// rows on the boundary, and at least this many.
constexpr Index kRecheckedShare = 16, kLeastRechecked = 64;
// Values round differently in prediction. The allowance for that is a share of the largest value:
// at most the first, at least the second, and in between a small part of the tolerance.
constexpr double kLargestAllowance = 1e-10, kLeastAllowance = 1e-13, kAllowanceOfTol = 0.1;

// A row whose coefficient is below its bound lies on the boundary or inside it. The solver leaves
// it within the tolerance of that, on either side, so the boundary goes just below the lowest.
double boundary_below_inliers(const Task& task, const Machine& machine) {
  const double rho = -machine.intercepts[0];
  IndexList places;
  for (Index i = 0; i < task.size(); ++i) {
    if (machine.coefficients(i, 0) < task.weights[i]) places.push_back(i);
  }
  if (places.empty()) return rho;
  const Vector& values = machine.values;
  double lowest = values(places).minCoeff();
  if (machine.weights.size() == 0) {
    const Index on_boundary = (machine.coefficients(places, 0).array() > 0).count();
    const Index count =
        std::min(std::ssize(places), kLeastRechecked + on_boundary / kRecheckedShare);
    std::ranges::partial_sort(places, places.begin() + count, {},
                              [&](Index i) { return values[i]; });
    places.resize(count);
    for (Index& place : places) place = task.rows[place];
    lowest =
        task.data.product(places, task.rows, machine.coefficients.col(0), task.run.pool).minCoeff();
  }
  const double largest = values.lpNorm<Eigen::Infinity>();
  const double spread = std::min(1.0, values.maxCoeff() - values.minCoeff());
  const double allowance = std::clamp(kAllowanceOfTol * task.run.tol * spread,
                                      kLeastAllowance * largest, kLargestAllowance * largest);
  return std::min(rho, lowest) - allowance;
}

Machine train_one_class(const Task& task) {
  const Vector zero = Vector::Zero(task.size());
  const double total = task.settings.nu * task.weights.sum();
  Machine machine = solve(
      task, DualProblem{.target = zero, .lower = zero, .upper = task.weights, .totals = {total}});
  Report& report = task.run.report;
  if (report.status != Status::converged) return machine;
  const auto loss = [&](double rho) {
    return task.weights.dot((rho - machine.values.array()).max(0.0).matrix()) - total * rho;
  };
  const double rho = boundary_below_inliers(task, machine);
  const double rise = loss(rho) - loss(-machine.intercepts[0]);
  machine.intercepts[0] = -rho;
  report.objective += rise;
  if (report.duality_gap) *report.duality_gap += rise;
  return machine;
}

const Formulation kOneClass{"one_class", train_one_class};

}  // namespace
}  // namespace svmcore
