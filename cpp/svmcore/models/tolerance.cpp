#include "svmcore/models/tolerance.hpp"

namespace svmcore {
namespace {

// A sum of thousands of float64 terms is good to about this share of its size.
constexpr double kResolution = 1e-12;
// A margin below this share of the largest possible value is taken for zero.
constexpr double kInvisibleMargin = 1e-11;

// Rows enough to tell the order of magnitude of kernel values.
constexpr Index kKernelSample = 16;

// Rows enough for the quantiles of the targets.
constexpr Index kTargetSample = 4096;
// A target that lies more spreads than this from the median says nothing of the function's values.
constexpr double kFarthestTarget = 1e6;

using WeightedValues = std::vector<std::pair<double, double>>;

double quantile_of(WeightedValues& values, double share) {
  std::ranges::sort(values);
  double left = 0;
  for (const auto& [value, weight] : values) left += (1 - kResolution) * share * weight;
  for (const auto& [value, weight] : values) {
    if ((left -= weight) <= 0) return value;
  }
  return 0;
}

struct TargetScale {
  double median, spread;
};

// The spread is twice the mean distance from the mean. Outliers cannot raise it beyond four times
// the distance from the median within which nine tenths of the other values lie. All is weighted.
TargetScale scale_of(const Vector& targets, const Vector& weights) {
  const Eigen::ArrayXd shares = weights / weights.sum(), shifted = targets.array() - targets[0];
  const double spread = 2 * (shares * (shifted - (shares * shifted).sum()).abs()).sum();
  WeightedValues sample(std::min(targets.size(), kTargetSample));
  for (Index k = 0; k < std::ssize(sample); ++k) {
    const Index row = k * targets.size() / std::ssize(sample);
    sample[k] = {targets[row], weights[row]};
  }
  const double median = quantile_of(sample, 0.5);
  std::erase_if(sample, [&](const auto& entry) { return entry.first == median; });
  for (auto& [value, weight] : sample) value = std::abs(value - median);
  return {median, sample.empty() ? spread : std::min(spread, 4 * quantile_of(sample, 0.9))};
}

Vector diagonal_sizes(const Task& task) {
  return task.data.diagonal(task.rows, task.run.pool).cwiseAbs();
}

Matrix sampled_kernel(const Task& task) {
  const Index count = std::min(task.size(), kKernelSample);
  IndexList sample;
  for (Index k = 0; k < count; ++k) sample.push_back(task.rows[k * task.size() / count]);
  return task.data.block(sample, sample, task.run.pool);
}

}  // namespace

ViolationUnit::ViolationUnit(const Task& task, const DualProblem& problem, Yardstick yardstick)
    : task_(task),
      problem_(problem),
      yardstick_(yardstick),
      tol_(task.run.tol),
      ceiling_(1),
      largest_target_(problem.target.lpNorm<Eigen::Infinity>()) {
  if (yardstick == Yardstick::margin) least_margin_ = least_margin(task, problem.totals[0]);
  if (task.settings.model->targets != Targets::real) return;
  const auto [median, spread] = scale_of(task.targets, task.weights);
  if (!(spread > 0)) return;
  ceiling_ = std::min(1.0, spread);
  largest_target_ = std::min(largest_target_, std::abs(median) + kFarthestTarget * spread);
}

double ViolationUnit::resolvable(double scale, double largest_value) const {
  return std::max(scale, std::min(1.0, kResolution / tol_) * (largest_target_ + largest_value));
}

double ViolationUnit::guess() const {
  if (largest_target_ > 0) return resolvable(ceiling_, 0);
  const double reach = std::abs(problem_.totals[0]) * typical_kernel_value(task_);
  return reach > 0 ? resolvable(std::min(ceiling_, reach), reach) : ceiling_;
}

double ViolationUnit::at(const Machine& machine, double violation) const {
  if (yardstick_ == Yardstick::values) return at(machine);
  // An indefinite kernel can make the margin negative, which is as clear an answer.
  return std::max({at(machine), violation, least_margin_, -machine.extras[0]});
}

double ViolationUnit::at(const Machine& machine) const {
  const double highest = machine.values.maxCoeff(), lowest = machine.values.minCoeff();
  const double largest_value = std::max(highest, -lowest);
  if (yardstick_ == Yardstick::margin) {
    const double margin = machine.extras[0];
    return margin > least_margin_ ? resolvable(margin, largest_value) : 0;
  }
  double size = highest - lowest;
  // Terms may cancel to nothing at the optimum, so the largest of them is a floor.
  if (size < ceiling_) {
    size = std::max(
        size,
        machine.coefficients.col(0).cwiseAbs().cwiseProduct(diagonal_sizes(task_)).maxCoeff());
  }
  return resolvable(size > 0 ? std::min(ceiling_, size) : ceiling_, largest_value);
}

double unit_for_squared_hinge(const Task& task, const Vector& costs) {
  const double term = costs.maxCoeff() * typical_kernel_value(task);
  return std::min(1.0, std::max(term, kResolution / task.run.tol));
}

double kernel_spread(const Task& task) {
  const Matrix sample = sampled_kernel(task);
  return std::abs(sample.diagonal().mean() - sample.mean());
}

// The diagonal bounds a semi-definite matrix, but that of a mere similarity may be zero.
double typical_kernel_value(const Task& task) {
  double size = diagonal_sizes(task).mean();
  if (!task.data.kernel.surely_semidefinite())
    size = std::max(size, sampled_kernel(task).cwiseAbs().mean());
  return size > 0 ? size : 1;
}

double least_margin(const Task& task, double total) {
  return kInvisibleMargin * total * typical_kernel_value(task);
}

// Xᵀβ is a sum of terms βᵢxᵢ whose errors are independent, and a value multiplies it by a row.
double rounding_of_values(const Task& task, const Machine& machine) {
  const Vector squared_norms = diagonal_sizes(task);
  return std::numeric_limits<double>::epsilon() * std::sqrt(squared_norms.maxCoeff()) *
         std::sqrt(machine.coefficients.col(0).cwiseAbs2().dot(squared_norms));
}

}  // namespace svmcore
