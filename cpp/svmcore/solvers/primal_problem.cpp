#include "svmcore/solvers/primal_problem.hpp"

namespace svmcore {
namespace {

// Below this share of the objective, a difference of two objectives is mostly rounding.
constexpr double kObjectiveRounding = 1e-11;
// The rounding of a value f, which its row's curvature passes on to the slope.
constexpr double kRoundingOfValue = 4 * std::numeric_limits<double>::epsilon();
// Newton's method converges quadratically, so these steps take any tolerance down to rounding.
constexpr int kPolishSteps = 3;

}  // namespace

PrimalPoint::PrimalPoint(const PrimalProblem& problem, Vector start, ThreadPool& pool)
    : z(std::move(start)), problem_(problem), pool_(pool) {
  if (z.size() > 0) {
    values = problem.space.values(z);
  } else {
    z.setZero(problem.space.dimension());
    values.setZero(problem.loss.costs.size());
  }
}

Vector PrimalPoint::penalised(Vector coordinates) const {
  coordinates.tail(1) *= problem_.bias_penalty;
  return coordinates;
}

void PrimalPoint::differentiate() {
  const PrimalSpace& space = problem_.space;
  loss = problem_.loss.derivatives(values, slopes, curvatures, pool_);
  penalty = 0.5 * penalised(z).dot(space.lower(z, values));
  gradient = penalised(z) + scale * space.combine(slopes);
  lowered_gradient = space.lower(gradient);
  gap = 0.5 * std::abs(gradient.dot(lowered_gradient));
  if (problem_.bias_penalty == 0) {
    const double excess =
        std::abs(slopes.sum()) - kRoundingOfValue * curvatures.dot(values.cwiseAbs());
    imbalance = excess > 0 ? excess / slopes.lpNorm<1>() : 0;
  }
  require_finite();
}

double PrimalPoint::stiffness() const {
  const RowLoss& rows = problem_.loss;
  return rows.costs.mean() * problem_.space.mean_squared_norm() /
         (rows.shape == RowLoss::Shape::huber ? rows.width : 1);
}

double PrimalPoint::crowding() const {
  return double((curvatures.array() > 0).count()) / double(problem_.space.dimension());
}

NewtonPoint::Step PrimalPoint::newton_step(double accuracy) {
  double bias_penalty = problem_.bias_penalty;
  if (bias_penalty == 0 && curvatures.isZero(0)) {
    // A free bias has no curvature while no row has any. This much moves it by about a residual.
    bias_penalty =
        loss > 0 ? scale * std::pow(slopes.lpNorm<1>(), 2) / loss / double(slopes.size()) : 1;
    bias_penalty *= std::max(1.0, imbalance * double(slopes.size()));
  }
  const Vector direction = problem_.space.newton_direction(
      {gradient, lowered_gradient, curvatures, scale, bias_penalty, accuracy});
  const double decrement =
      problem_.space.is_factored() ? -lowered_gradient.dot(direction) : kInfinity;
  return {advance(direction), decrement};
}

double PrimalPoint::advance(const Vector& direction) {
  const Vector change = problem_.space.values(direction);
  const Vector lowered = penalised(problem_.space.lower(direction, change));
  const double linear = z.dot(lowered), quadratic = direction.dot(lowered);
  const double slope = linear + scale * slopes.dot(change);
  double reached_loss = loss;
  const auto rise = [&](double t) {
    const Eigen::Vector2d there = problem_.loss.along(values, change, t, pool_);
    reached_loss = there[0];
    const double exact = t * (linear + 0.5 * t * quadratic) + scale * (there[0] - loss);
    // Where the difference is lost in rounding, the slopes at both ends still tell it.
    const double trapezoid = 0.5 * t * (slope + linear + t * quadratic + scale * there[1]);
    return std::abs(exact) < kObjectiveRounding * objective() ? trapezoid : exact;
  };
  const double step = backtrack(rise, slope);
  z += step * direction;
  values += step * change;
  if (step > 0) loss = reached_loss, penalty += step * (linear + 0.5 * step * quadratic);
  return step;
}

void minimise_by_newton(PrimalPoint& point, Run& run) {
  NewtonMethod method(point, run);
  while (method.proceed()) method.step();
  for (int k = 0; k < kPolishSteps && run.polish && run.report.status == Status::converged; ++k) {
    const Vector z = point.z, values = point.values;
    const double violation = point.violation(), gap = point.gap;
    point.newton_step(method.accuracy());
    point.differentiate();
    if (point.violation() < violation) continue;
    point.z = z, point.values = values;
    point.differentiate();
    point.gap = gap;
    break;
  }
  method.finish();
}

}  // namespace svmcore
