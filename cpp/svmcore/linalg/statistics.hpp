#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

bool all_finite(const Rows& X, ThreadPool& pool);

// The weighted mean and variance of each column. A constant column's variance is exactly zero.
struct Moments {
  Vector mean, variance;
};
Moments column_moments(const Rows& X, const Vector& weights, ThreadPool& pool);

}  // namespace svmcore
