#include "svmcore/solvers/row_loss.hpp"

#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// Rows enough to be worth a task.
constexpr Index kLossBlock = 8192;
// Past this, exp(−|u|) is lost beside 1.
constexpr double kSoftplusRange = 40;

struct Taylor {
  double value, slope, curvature;
};

// Smoothings of u₊ at unit width.
Taylor softplus(double u) {
  if (std::abs(u) > kSoftplusRange) return {std::max(u, 0.0), double(u > 0), 0};
  const double small = std::exp(-std::abs(u)), large = 1 / (1 + small);
  return {std::max(u, 0.0) + std::log1p(small), u > 0 ? large : small * large,
          small * large * large};
}
Taylor quadratic_plus(double u) {
  if (std::abs(u) >= 1) return {std::max(u, 0.0), double(u > 0), 0};
  return {(u + 1) * (u + 1) / 4, (u + 1) / 2, 0.5};
}
Taylor quartic_plus(double u) {
  if (std::abs(u) >= 1) return {std::max(u, 0.0), double(u > 0), 0};
  const double v = u + 1;
  return {v * v * v * (3 - u) / 16, v * v * (2 - u) / 4, 0.75 * (1 - u * u)};
}

// Calls use(loss), where loss(y, f) gives a Taylor.
template <class Use>
void with_loss(RowLoss::Shape shape, double width, Use use) {
  const auto smoothed = [&](Taylor (*plus)(double)) {
    use([=](double y, double f) {
      const auto [p, slope, curvature] = plus((1 - y * f) / width);
      return Taylor{0.5 * p * p * width * width, -y * p * width * slope,
                    slope * slope + p * curvature};
    });
  };
  switch (shape) {
    case RowLoss::Shape::squared_hinge:
      return use([=](double y, double f) {
        const double sign = y == 0 ? std::copysign(1.0, f) : -y;
        const double excess = std::max(0.0, sign * f + (y == 0 ? -width : 1));
        return Taylor{0.5 * excess * excess, sign * excess, double(excess > 0)};
      });
    case RowLoss::Shape::huber:
      return use([=](double y, double f) {
        const double slope = std::clamp((f - y) / width, -1.0, 1.0);
        return Taylor{slope * (f - y - 0.5 * width * slope), slope, (std::abs(slope) < 1) / width};
      });
    case RowLoss::Shape::softplus:
      return smoothed(softplus);
    case RowLoss::Shape::quadratic:
      return smoothed(quadratic_plus);
    case RowLoss::Shape::quartic:
      return smoothed(quartic_plus);
  }
}

}  // namespace

double RowLoss::derivatives(const Vector& values, Vector& slopes, Vector& curvatures,
                            ThreadPool& pool) const {
  slopes.resize(values.size()), curvatures.resize(values.size());
  return sum_blocks(
      values.size(), kLossBlock, kMostParts, 0.0, pool, [&](Index begin, Index end, double& total) {
        with_loss(shape, width, [&](auto loss) {
          double sum = 0;
          for (Index i = begin; i < end; ++i) {
            const Taylor local = loss(targets[i], values[i]);
            sum += costs[i] * local.value;
            slopes[i] = costs[i] * local.slope, curvatures[i] = costs[i] * local.curvature;
          }
          total += sum;
        });
      });
}

Eigen::Vector2d RowLoss::along(const Vector& values, const Vector& direction, double step,
                               ThreadPool& pool) const {
  using Pair = Eigen::Vector2d;
  return sum_blocks<Pair>(
      values.size(), kLossBlock, kMostParts, Pair::Zero(), pool,
      [&](Index begin, Index end, Pair& total) {
        with_loss(shape, width, [&](auto loss) {
          double sum = 0, slope = 0;
          for (Index i = begin; i < end; ++i) {
            const Taylor local = loss(targets[i], values[i] + step * direction[i]);
            sum += costs[i] * local.value, slope += costs[i] * local.slope * direction[i];
          }
          total += Pair(sum, slope);
        });
      });
}

}  // namespace svmcore
