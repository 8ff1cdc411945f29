// The functions that profiles are made of, on packs of either precision.
#pragma once

#include <array>
#include <cmath>
#include <numbers>
#ifdef __AVX512F__
#include <immintrin.h>
#endif

#include "svmcore/core/simd.hpp"

namespace svmcore::simd {

inline constexpr double kLog2E = std::numbers::log2e;

template <class P>
using Scalar = std::remove_cvref_t<decltype(P{}[0])>;

// Past this, 2^−x stays put or is zero, well clear of the slow subnormal numbers.
template <class T>
inline constexpr T kDecayLimit = sizeof(T) == 4 ? 80 : 960;

// Coefficients come highest power first.
template <class P, class T, std::size_t Size>
inline P polynomial(const std::array<T, Size>& coefficients, P x) {
  P total = broadcast(coefficients[0]);
#pragma GCC unroll 16
  for (std::size_t k = 1; k < Size; ++k) total = total * x + coefficients[k];
  return total;
}

// 2^−x = power · (1 + fraction · series), for x ≥ 0.
template <class P>
struct Decay {
  using T = Scalar<P>;
  P power, fraction, series;

  explicit Decay(P x) {
    constexpr int kMantissa = std::numeric_limits<T>::digits - 1;
    constexpr int kBias = std::numeric_limits<T>::max_exponent - 1;
    // Adding this rounds to a whole number and leaves the biased exponent in the low bits.
    constexpr T kRounder = T(1.5) * T(std::int64_t{1} << kMantissa) + kBias;
    using Bits = Pack<std::make_unsigned_t<Integer<T>>>;
    x = min_of_nonnegative<T>(x, broadcast(kDecayLimit<T>));
    const P rounded = kRounder - x;
    fraction = (kRounder - rounded) - x;
    power = P(Bits(rounded) << kMantissa);
    // Chebyshev fits of (2^f − 1)/f on [−½, ½], good to the type's last digit.
    if constexpr (std::is_same_v<T, float>) {
      constexpr std::array kSeries{0.00133813025f, 0.00966636852f, 0.0555038101f, 0.24022349f,
                                   0.693147181f};
      series = polynomial(kSeries, fraction);
    } else {
      constexpr std::array kSeries{
          4.4549605981865186e-10, 7.072585949269223e-09, 1.0178062445845774e-07,
          1.321544258792169e-06,  1.525273382983612e-05, 0.0001540353044173605,
          0.0013333558146416936,  0.009618129107606888,  0.0555041086648216,
          0.24022650695910097,    0.6931471805599453};
      series = polynomial(kSeries, fraction);
    }
  }

  P value() const { return (series * fraction + 1) * power; }
  P value_less_one() const { return series * fraction * power + (power - 1); }
};

// 2^−distance. A distance that rounding made slightly negative counts as its absolute value.
template <class P>
inline P decay(P distance) {
  using T = Scalar<P>;
#ifdef __AVX512F__
  // This set has an instruction each for −min(|a|, b), for x − ⌊x⌋ and for a · 2^⌊x⌋. The
  // polynomials are fits of 2^f on [0, 1].
  constexpr int kNegatedLeastMagnitude = 0b1110, kRoundDown = 0b1001;
  if constexpr (std::is_same_v<T, float>) {
    constexpr std::array kSeries{0.00186714452f, 0.00901699972f, 0.055799935f,
                                 0.240164444f,   0.693151312f,   1.0f};
    const P x = _mm512_range_ps(distance, broadcast(kDecayLimit<T>), kNegatedLeastMagnitude);
    return _mm512_scalef_ps(polynomial(kSeries, P(_mm512_reduce_ps(x, kRoundDown))), x);
  } else {
    constexpr std::array kSeries{
        6.123092916826387e-10,  6.634445866251414e-09,  1.0236023803275179e-07,
        1.3210583477765189e-06, 1.5252998899728418e-05, 0.00015403521219107733,
        0.001333355834393728,   0.009618129105151757,   0.05550410866498067,
        0.24022650695909673,    0.6931471805599453,     1.0};
    const P x = _mm512_range_pd(distance, broadcast(kDecayLimit<T>), kNegatedLeastMagnitude);
    return _mm512_maskz_scalef_pd(_mm512_cmp_pd_mask(x, broadcast(-kDecayLimit<T>), _CMP_GT_OQ),
                                  polynomial(kSeries, P(_mm512_reduce_pd(x, kRoundDown))), x);
  }
#else
  distance = abs(distance);
  const P value = Decay(distance).value();
  if constexpr (std::is_same_v<T, float>) return value;
  return distance < kDecayLimit<T> ? value : P{};
#endif
}

template <class P>
inline P hyperbolic_tangent(P x) {
  const P e = Decay(abs(x) * Scalar<P>(2 * kLog2E)).value_less_one();
  const P negative = e / (e + 2);
  return x < 0 ? negative : -negative;
}

template <class P>
inline P whole_power(P base, int exponent) {
  P result = broadcast(Scalar<P>(1));
  for (; exponent > 1; exponent /= 2, base *= base) {
    if (exponent % 2) result *= base;
  }
  return exponent ? result * base : result;
}

}  // namespace svmcore::simd
