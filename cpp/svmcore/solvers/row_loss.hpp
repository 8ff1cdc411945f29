#pragma once

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// A sum of differentiable convex losses, costs[i] · ℓ(targets[i], fᵢ), one for each row.
struct RowLoss {
  enum class Shape {
    squared_hinge,  // ½(1 − yf)₊² for y = ±1, and ½(|f| − width)₊² for y = 0
    softplus,       // ½p(1 − yf)², where p smooths x₊ over about ±width
    quadratic,
    quartic,
    huber  // of f − y, quadratic within ±width
  };

  Shape shape;
  double width;
  const Vector& targets;
  Vector costs;

  // The total, and each row's first and second derivative.
  double derivatives(const Vector& values, Vector& slopes, Vector& curvatures,
                     ThreadPool& pool) const;
  // The total at values + step · direction, and its derivative by the step.
  Eigen::Vector2d along(const Vector& values, const Vector& direction, double step,
                        ThreadPool& pool) const;
};

}  // namespace svmcore
