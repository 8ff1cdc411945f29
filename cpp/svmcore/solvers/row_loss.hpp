#pragma once

#include "svmcore/core/types.hpp"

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
};

}  // namespace svmcore
