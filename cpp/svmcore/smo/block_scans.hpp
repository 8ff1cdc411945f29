// The two vectorised passes of one SMO step, over the places of one group in a block.
#pragma once

#include "svmcore/core/simd.hpp"

namespace svmcore {

// Groups are padded to a multiple of this many places.
template <class T>
inline constexpr Index kScanStep = 2 * simd::kLanes<T>;
// A block has fewer places than this, so that a place fits in the low bits of a gain.
inline constexpr Index kMostBlockPlaces = 1 << 13;

// The steepest slopes in a group, and the place of the one that would rise.
template <class T>
struct Steepest {
  T up, down;
  Index place;

  T violation() const { return up - down; }
};

template <class T>
struct BlockArrays {
  T *residual, *up_offset, *down_offset, *diagonal;

  // residual −= step · (rising − falling), and then the steepest slopes.
  Steepest<T> update_and_scan(Index begin, Index end, T step, const T* rising,
                              const T* falling) const {
    constexpr int kLanes = simd::kLanes<T>;
    const BlockArrays arrays = *this;  // so that stores cannot change the pointers
    const auto infinity = simd::broadcast(std::numeric_limits<T>::infinity());
    simd::Pack<T> up[2] = {-infinity, -infinity}, down[2] = {infinity, infinity}, where[2] = {};
    simd::Pack<T> places = simd::lane_numbers<T>() + T(begin);
    for (Index first = begin; first < end; first += kScanStep<T>, places += T(kScanStep<T>)) {
#pragma GCC unroll 2
      for (int p = 0; p < 2; ++p) {
        const Index k = first + p * kLanes;
        const auto value = simd::load(arrays.residual + k) -
                           step * (simd::load(rising + k) - simd::load(falling + k));
        simd::store(arrays.residual + k, value);
        const auto rise = value + simd::load(arrays.up_offset + k);
        where[p] = rise > up[p] ? places : where[p];
        up[p] = simd::max(rise, up[p]);
        down[p] = simd::min(value + simd::load(arrays.down_offset + k), down[p]);
      }
    }
    const T steepest = simd::largest<T>(simd::max(up[0], up[1]));
    const auto nowhere = simd::broadcast(T(kMostBlockPlaces));
    const auto winners = simd::min(up[0] == steepest ? where[0] : nowhere,
                                   up[1] == steepest ? where[1] + T(kLanes) : nowhere);
    return {steepest, simd::smallest<T>(simd::min(down[0], down[1])),
            Index(simd::smallest<T>(winners))};
  }

  // The place whose fall, against the steepest rise, gains most: slope² / curvature; or −1 if none
  // gains. The bits of a positive number are nearly its logarithm, so gains compare without a
  // division, to within a tenth, and their lowest bits can carry the place.
  Index best_partner(Index begin, Index end, const Steepest<T>& steepest, const T* row,
                     T least_curvature) const {
    using Integer = simd::Integer<T>;
    using Bits = simd::IntegerPack<T>;
    constexpr int kLanes = simd::kLanes<T>;
    constexpr Integer kPlaceMask = kMostBlockPlaces - 1;
    const auto own = simd::broadcast(diagonal[steepest.place]);
    const auto least = simd::broadcast(least_curvature);
    Bits best = Bits{} + std::numeric_limits<Integer>::min();
    Bits places = simd::lane_numbers<Integer>() + Integer(begin);
#pragma GCC unroll 2
    for (Index k = begin; k < end; k += kLanes, places += kLanes) {
      const auto slope = steepest.up - (simd::load(residual + k) + simd::load(down_offset + k));
      const auto curvature = own + simd::load(diagonal + k) - T(2) * simd::load(row + k);
      const Bits gain = Bits(slope) - (Bits(simd::max(curvature, least)) >> 1);
      best = slope > 0 ? simd::max(best, (gain & ~kPlaceMask) | places) : best;
    }
    const Integer winner = simd::largest<Integer>(best);
    return winner == std::numeric_limits<Integer>::min() ? -1 : winner & kPlaceMask;
  }
};

}  // namespace svmcore
