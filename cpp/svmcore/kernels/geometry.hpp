// How each geometry is summed, feature by feature.
#pragma once

#include <cmath>
#include <stdexcept>

#include "svmcore/core/simd.hpp"
#include "svmcore/kernels/kernel.hpp"

namespace svmcore {

// What one feature of a target x and a source z adds to the running total. A step that gives
// nothing where x or z is zero can skip the zeros of sparse rows.
enum class Step {
  product,              // xz; skips zeros
  squared_difference,   // (x − z)²
  absolute_difference,  // |x − z|
  absolute_overlap,     // |x − z| − |x| − |z|; skips zeros
  chi_square,           // (x − z)² / (x + z)
  chi_square_overlap,   // −4xz / (x + z); skips zeros
  minimum,              // min(x, z); skips zeros
  spline,               // multiplies the total by B(x − z)
};

struct GeometryTraits {
  Step direct, skipping_zeros;  // a distance that skips zeros starts from the sum of both norms
  bool distance = false;        // zero between a row and itself
  bool ignores_shift = false;
  bool squared_norm = false;  // whether a row's norm is Σx², and not Σ|x|
  bool non_negative = false;  // whether negative features are refused
};

inline GeometryTraits traits_of(Geometry geometry) {
  switch (geometry) {
    case Geometry::dot:
      return {Step::product, Step::product, false, false, true};
    case Geometry::squared_distance:
      return {Step::squared_difference, Step::product, true, true, true};
    case Geometry::manhattan:
      return {Step::absolute_difference, Step::absolute_overlap, true, true};
    case Geometry::chi_square:
      return {Step::chi_square, Step::chi_square_overlap, true, false, false, true};
    case Geometry::minimum:
      return {Step::minimum, Step::minimum, false, false, false, true};
    case Geometry::spline:
      return {Step::spline, Step::spline, false, true, true};
    case Geometry::given:
      break;
  }
  throw std::logic_error("this kernel has no geometry");
}

// The centred cardinal B-spline:  B(x) = Σⱼ (−1)ʲ C(d + 1, j) ((d + 1)/2 − |x| − j)₊ᵈ / d!
inline double cardinal_spline(int degree, double x) {
  double total = 0, factor = 1;
  int j = 0;
  for (double reach = 0.5 * (degree + 1) - std::abs(x); reach > 0; reach -= 1, ++j) {
    double term = factor;
    for (int p = 1; p <= degree; ++p) term *= reach;
    total += term;
    factor *= -double(degree + 1 - j) / (j + 1);
  }
  double factorial = 1;
  for (int p = 2; p <= degree; ++p) factorial *= p;
  return total / factorial;
}

// The total after one step. P is T, or a pack of T.
template <Step kStep, class T, class P>
inline P take_step(P total, P x, P z) {
  constexpr T kTiny = std::numeric_limits<T>::min();  // makes 0/0 zero
  const auto magnitude = [](P a) {
    if constexpr (std::is_same_v<P, T>) {
      return std::abs(a);
    } else {
      return simd::abs(a);
    }
  };
  if constexpr (kStep == Step::product) return total + x * z;
  if constexpr (kStep == Step::squared_difference) return total + (x - z) * (x - z);
  if constexpr (kStep == Step::absolute_difference) return total + magnitude(x - z);
  if constexpr (kStep == Step::absolute_overlap) {
    return total + (magnitude(x - z) - magnitude(x) - magnitude(z));
  }
  if constexpr (kStep == Step::chi_square) return total + (x - z) * ((x - z) / (x + (z + kTiny)));
  if constexpr (kStep == Step::chi_square_overlap) {
    return total - T(4) * z * (x / (x + (z + kTiny)));
  }
  if constexpr (kStep == Step::minimum) return total + simd::min(x, z);
}

// Calls use(std::integral_constant<Step, step>()), for a step that is one of `kSteps`.
template <Step... kSteps, class Use>
inline void with_step(Step step, Use&& use) {
  if (!((step == kSteps && (use(std::integral_constant<Step, kSteps>()), true)) || ...)) {
    throw std::logic_error("this loop was not compiled for that step");
  }
}

template <class Use>
inline void with_sparse_step(Step step, Use&& use) {
  with_step<Step::product, Step::absolute_overlap, Step::chi_square_overlap, Step::minimum>(step,
                                                                                            use);
}

}  // namespace svmcore
