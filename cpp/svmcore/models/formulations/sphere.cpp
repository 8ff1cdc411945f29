// The smallest soft sphere:  minimise R² + Σ weightᵢ (‖φ(xᵢ) − c‖² − R²)₊ / (ν Σ weightᵢ).
// The machine is f = 2c·φ(x) − ‖c‖², so that the squared distance is k(x, x) − f.
// The extras are R² and the largest k(x, x).
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

Machine train_sphere(const Task& task) {
  const Vector diagonal = task.data.diagonal(task.rows, task.run.pool);
  const double total = task.settings.nu * task.weights.sum();
  // With β = 2α, f = Kβ + b and the slopes are squared distances.
  Machine machine = solve(task, DualProblem{.target = diagonal,
                                            .lower = Vector::Zero(task.size()),
                                            .upper = 2 * task.weights / total,
                                            .totals = {2}});
  const double centre = 0.25 * machine.coefficients.col(0).dot(machine.values);
  machine.extras.resize(2);
  machine.extras << std::max(0.0, machine.intercepts[0] + centre), diagonal.maxCoeff();
  machine.intercepts[0] = -centre;
  Report& report = task.run.report;
  report.objective /= 2;
  if (report.duality_gap) *report.duality_gap /= 2;
  return machine;
}

const Formulation kSphere{"sphere", train_sphere, Targets::codes, 2};

}  // namespace
}  // namespace svmcore
