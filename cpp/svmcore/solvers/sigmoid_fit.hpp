#pragma once

#include "svmcore/core/types.hpp"

namespace svmcore {

// Platt scaling: the slope a > 0 and offset b for which 1 / (1 + exp(−a · value − b)) best predicts
// whether a label is positive. The slope's sign is fixed so that the ranking is never reversed.
Eigen::Vector2d fit_sigmoid(const Vector& values, const Vector& labels, const Vector& weights);

}  // namespace svmcore
