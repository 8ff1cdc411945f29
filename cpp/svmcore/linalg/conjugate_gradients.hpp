#pragma once

#include <functional>
#include <stdexcept>
#include <utility>

#include "svmcore/core/monitor.hpp"

namespace svmcore {

// A method that needs a positive semi-definite kernel has met one that is not.
struct Indefinite : std::invalid_argument {
  Indefinite()
      : std::invalid_argument(
            "the kernel is not positive semi-definite, which this solver needs; use another "
            "kernel, or solver='smo', kernel_form='generalized' or penalty='l1' where the model "
            "has them") {}
};

// Solves Ax = b with a diagonal preconditioner, until the preconditioned residual has fallen by
// the factor `accuracy`. A time limit or a callback ends it early, with a descent direction.
inline Vector conjugate_gradients(const std::function<Vector(const Vector&)>& multiply,
                                  const Vector& diagonal, Vector residual, double accuracy,
                                  Monitor& monitor) {
  Vector x = Vector::Zero(residual.size());
  Vector scaled = residual.cwiseQuotient(diagonal), direction = scaled;
  double energy = residual.dot(scaled);
  const double goal = accuracy * scaled.norm();
  const Index max_steps = std::min<Index>(100 + 10 * x.size(), 5000);
  for (Index k = 0; k < max_steps && energy > 0 && scaled.norm() > goal; ++k) {
    monitor.heartbeat();
    const Vector response = multiply(direction);
    const double curvature = direction.dot(response);
    if (curvature < -1e-6 * direction.cwiseAbs2().dot(diagonal)) throw Indefinite();
    if (!(curvature > 0)) break;
    x += energy / curvature * direction;
    residual -= energy / curvature * response;
    scaled = residual.cwiseQuotient(diagonal);
    const double before = std::exchange(energy, residual.dot(scaled));
    direction = scaled + energy / before * direction;
    if (monitor.reason_to_stop()) break;
  }
  return x;
}

}  // namespace svmcore
