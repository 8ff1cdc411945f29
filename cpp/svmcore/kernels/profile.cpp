#include "svmcore/kernels/profile.hpp"

#include <array>
#include <cmath>
#include <numbers>
#ifdef __AVX512F__
#include <immintrin.h>
#endif

#include "svmcore/core/simd.hpp"

namespace svmcore {
namespace {

using simd::Pack;
constexpr double kLog2E = std::numbers::log2e;

// Chebyshev fits of (2^f − 1)/f on [−½, ½], highest power first, good to the type's last digit.
template <class T>
constexpr auto exp2_series() {
  if constexpr (std::is_same_v<T, float>) {
    return std::array<float, 5>{0.00133813025f, 0.00966636852f, 0.0555038101f, 0.24022349f,
                                0.693147181f};
  } else {
    return std::array<double, 11>{
        4.4549605981865186e-10, 7.072585949269223e-09, 1.0178062445845774e-07,
        1.321544258792169e-06,  1.525273382983612e-05, 0.0001540353044173605,
        0.0013333558146416936,  0.009618129107606888,  0.0555041086648216,
        0.24022650695910097,    0.6931471805599453};
  }
}

template <class T>
inline Pack<T> exp2_slope(Pack<T> fraction) {
  constexpr auto kSeries = exp2_series<T>();
  Pack<T> series = simd::broadcast(kSeries[0]);
#pragma GCC unroll 16
  for (std::size_t k = 1; k < kSeries.size(); ++k) series = series * fraction + kSeries[k];
  return series;
}

// 2^−x = power · (1 + fraction · series), for x ≥ 0.
template <class T>
struct Decay {
  // Past this the result stays put, well clear of the slow subnormal numbers.
  static constexpr T kLimit = sizeof(T) == 4 ? 80 : 960;
  Pack<T> power, fraction, series;

  explicit Decay(Pack<T> x) {
    constexpr int kMantissa = std::numeric_limits<T>::digits - 1;
    constexpr int kBias = std::numeric_limits<T>::max_exponent - 1;
    // Adding this rounds to a whole number and leaves the biased exponent in the low bits.
    constexpr T kRounder = T(1.5) * T(std::int64_t{1} << kMantissa) + kBias;
    using Bits = Pack<std::make_unsigned_t<simd::Integer<T>>>;
    x = simd::min_of_nonnegative<T>(x, simd::broadcast(kLimit));
    const Pack<T> rounded = kRounder - x;
    fraction = (kRounder - rounded) - x;
    power = Pack<T>(Bits(rounded) << kMantissa);
    series = exp2_slope<T>(fraction);
  }

  Pack<T> value() const { return (series * fraction + 1) * power; }
  Pack<T> value_less_one() const { return series * fraction * power + (power - 1); }
};

// A distance that rounding made slightly negative counts as its absolute value.
template <class T>
inline Pack<T> decay(Pack<T> distance) {
#ifdef __AVX512F__
  // This set has instructions for the absolute minimum, the fraction and the power of two.
  if constexpr (std::is_same_v<T, float>) {
    const Pack<T> x = _mm512_range_ps(distance, simd::broadcast(Decay<T>::kLimit), 0b1110);
    const Pack<T> fraction = _mm512_reduce_ps(x, 0);
    return _mm512_scalef_ps(exp2_slope<T>(fraction) * fraction + 1, x - fraction);
  }
#endif
  distance = simd::abs(distance);
  const Pack<T> value = Decay<T>(distance).value();
  if constexpr (std::is_same_v<T, float>) return value;
  return distance < Decay<T>::kLimit ? value : Pack<T>{};
}

template <class T>
inline Pack<T> hyperbolic_tangent(Pack<T> x) {
  const Pack<T> e = Decay<T>(simd::abs(x) * T(2 * kLog2E)).value_less_one();
  const Pack<T> negative = e / (e + 2);
  return x < 0 ? negative : -negative;
}

template <class T>
inline Pack<T> whole_power(Pack<T> base, int exponent) {
  Pack<T> result = simd::broadcast(T(1));
  for (; exponent > 1; exponent /= 2, base *= base) {
    if (exponent % 2) result *= base;
  }
  return exponent ? result * base : result;
}

// Four packs at a time, so that their long dependency chains overlap.
template <class T, class Function>
inline void map_packs(T* values, Index count, Function function) {
  constexpr int kLanes = simd::kLanes<T>;
  for (Index k = 0; k < count; k += 4 * kLanes) {
    Pack<T> packs[4];
    for (int p = 0; p < 4; ++p) packs[p] = function(simd::load(values + k + p * kLanes));
    for (int p = 0; p < 4; ++p) simd::store(values + k + p * kLanes, packs[p]);
  }
}

}  // namespace

Geometry geometry_of(const Kernel& kernel) {
  switch (kernel.kind) {
    case KernelKind::rbf:
    case KernelKind::gaussian_sum:
      return Geometry::squared_distance;
    case KernelKind::laplacian:
      return Geometry::manhattan;
    case KernelKind::bspline:
      return Geometry::spline;
    default:
      return Geometry::dot;
  }
}

double coordinate_scale(const Kernel& kernel) {
  switch (kernel.kind) {
    case KernelKind::rbf:
      return std::sqrt(kernel.gamma * kLog2E);
    case KernelKind::gaussian_sum:
      return std::sqrt(kLog2E / std::ranges::min(kernel.widths));
    case KernelKind::laplacian:
      return kernel.gamma * kLog2E;
    case KernelKind::poly:
    case KernelKind::sigmoid:
      return std::sqrt(kernel.gamma);
    case KernelKind::bspline:
      return kernel.gamma;
    default:
      return 1;
  }
}

template <class T>
void apply_profile(const Kernel& kernel, T* values, Index count) {
  const T coef0 = T(kernel.coef0);
  const int degree = kernel.degree;
  switch (kernel.kind) {
    case KernelKind::rbf:
    case KernelKind::laplacian:
      return map_packs(values, count, [](Pack<T> distance) { return decay<T>(distance); });
    case KernelKind::poly:
      return map_packs(values, count,
                       [=](Pack<T> dot) { return whole_power<T>(dot + coef0, degree); });
    case KernelKind::sigmoid:
      return map_packs(values, count,
                       [=](Pack<T> dot) { return hyperbolic_tangent<T>(dot + coef0); });
    case KernelKind::gaussian_sum:
      return map_packs(values, count, [&, least = std::ranges::min(kernel.widths)](Pack<T> d) {
        Pack<T> total{};
        for (std::size_t j = 0; j < kernel.widths.size(); ++j) {
          total += T(kernel.weights[j]) * decay<T>(d * T(least / kernel.widths[j]));
        }
        return total;
      });
    default:
      return;
  }
}

template void apply_profile(const Kernel&, float*, Index);
template void apply_profile(const Kernel&, double*, Index);

// B(x) = Σⱼ (−1)ʲ C(d + 1, j) ((d + 1)/2 − |x| − j)₊ᵈ / d!
double cardinal_spline(int degree, double x) {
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

}  // namespace svmcore
