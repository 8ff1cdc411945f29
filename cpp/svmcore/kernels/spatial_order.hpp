// Ordering rows in space, so that rows near one another in a list are near under the kernel.
#pragma once

#include "svmcore/kernels/points.hpp"

namespace svmcore {

// Beyond this many features, a bounding box says little about distances.
inline constexpr Index kMostSpatialFeatures = 128;

// The leaves of a k-d tree, from left to right.
struct Leaves {
  IndexList places;  // rows of the coordinates
  IndexList ends;    // of each leaf, in `places`
};

// The coordinates of some rows, one to a row of the matrix.
Eigen::MatrixXf coordinates_of(const Points& points, Indices rows, ThreadPool& pool);

// Splits rows until at most `leaf_size` are together. A seed other than 0 shifts the cuts at
// random, so that rows which one tree parts are likely to be together in the next.
Leaves split_in_space(const Eigen::MatrixXf& coordinates, Index leaf_size, std::uint64_t seed,
                      ThreadPool& pool);

// What the kernel values between a sample of rows are like.
struct KernelSpread {
  double mean_value = 1;
  double negligible_share = 0;  // of values below float32's rounding
};

// The defaults, unless the kernel decays with a distance that boxes can bound.
KernelSpread sample_spread(const Points& points);

}  // namespace svmcore
