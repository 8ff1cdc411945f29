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

// Ends a solve that rounding keeps from converging.
inline constexpr Index kMaxConjugateSteps = 5000;

using LinearMap = std::function<Vector(const Vector&)>;

// Solves Ax = b, until the preconditioned residual has fallen by the factor `accuracy`. A time
// limit or a callback ends it early, with a descent direction.
inline Vector preconditioned_gradients(const LinearMap& multiply, const LinearMap& precondition,
                                       Vector residual, double accuracy, Monitor& monitor,
                                       Index max_steps = kMaxConjugateSteps) {
  // Exact arithmetic needs a step for each unknown, and rounding several times that.
  constexpr Index kStepsPerUnknown = 10, kSpareSteps = 100;
  // Curvature further below zero than this share of the preconditioner's is not rounding.
  constexpr double kCurvatureRounding = 1e-6;
  Vector x = Vector::Zero(residual.size());
  Vector scaled = precondition(residual), direction = scaled;
  double energy = residual.dot(scaled), assumed_curvature = energy;
  const double goal = accuracy * scaled.norm();
  max_steps = std::min(max_steps, kSpareSteps + kStepsPerUnknown * x.size());
  for (Index k = 0; k < max_steps && energy > 0 && scaled.norm() > goal; ++k) {
    monitor.heartbeat();
    const Vector response = multiply(direction);
    const double curvature = direction.dot(response);
    if (curvature < -kCurvatureRounding * assumed_curvature) throw Indefinite();
    if (!(curvature > 0)) break;
    x += energy / curvature * direction;
    residual -= energy / curvature * response;
    scaled = precondition(residual);
    const double before = std::exchange(energy, residual.dot(scaled));
    direction = scaled + energy / before * direction;
    assumed_curvature = energy + assumed_curvature * std::pow(energy / before, 2);
    if (monitor.reason_to_stop()) break;
  }
  return x;
}

// The same with a diagonal preconditioner.
inline Vector conjugate_gradients(const LinearMap& multiply, const Vector& diagonal,
                                  Vector residual, double accuracy, Monitor& monitor,
                                  Index max_steps = kMaxConjugateSteps) {
  const auto divide = [&](const Vector& r) -> Vector { return r.cwiseQuotient(diagonal); };
  return preconditioned_gradients(multiply, divide, std::move(residual), accuracy, monitor,
                                  max_steps);
}

}  // namespace svmcore
