#include "svmcore/solvers/primal_problem.hpp"

#include "svmcore/solvers/line_search.hpp"

namespace svmcore {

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
  loss_ = problem_.loss.derivatives(values, slopes, curvatures, pool_);
  penalty_ = 0.5 * penalised(z).dot(space.lower(z, values));
  gradient = penalised(z) + scale * space.combine(slopes);
  lowered_gradient = space.lower(gradient);
  if (!(gap() < 1e250 && objective() < 1e250)) {
    throw std::invalid_argument(
        "the objective overflows; scale the features (standardize=True) and targets, or lower C");
  }
}

double PrimalPoint::advance(const Vector& direction) {
  const Vector change = problem_.space.values(direction);
  const Vector lowered = penalised(problem_.space.lower(direction, change));
  const double linear = z.dot(lowered), quadratic = direction.dot(lowered);
  const double slope = linear + scale * slopes.dot(change);
  double reached_loss = loss_;
  const auto rise = [&](double t) {
    const Eigen::Vector2d loss = problem_.loss.along(values, change, t, pool_);
    reached_loss = loss[0];
    const double exact = t * (linear + 0.5 * t * quadratic) + scale * (loss[0] - loss_);
    // Where the difference is lost in rounding, the slopes at both ends still tell it.
    const double trapezoid = 0.5 * t * (slope + linear + t * quadratic + scale * loss[1]);
    return std::abs(exact) < 1e-11 * objective() ? trapezoid : exact;
  };
  const double step = backtrack(rise, slope);
  z += step * direction;
  values += step * change;
  if (step > 0) loss_ = reached_loss, penalty_ += step * (linear + 0.5 * step * quadratic);
  return step;
}

}  // namespace svmcore
