#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "svmcore/core/types.hpp"

namespace svmcore {

enum class KernelKind {
  linear,
  poly,
  rbf,
  sigmoid,
  laplacian,
  gaussian_sum,
  bspline,
  precomputed,
  callable
};

// A kernel function and its parameters.
struct Kernel {
  KernelKind kind = KernelKind::rbf;
  double gamma = 1;  // also the scale of a B-spline
  double coef0 = 0;
  int degree = 3;
  std::vector<double> weights = {}, widths = {};  // of a Gaussian sum
  // For a callable: the values between some target rows and some source rows.
  std::function<Matrix(Indices targets, Indices sources)> evaluate = {};

  // Whether every kernel matrix is positive semi-definite, whatever the data.
  bool surely_semidefinite() const {
    switch (kind) {
      case KernelKind::poly:
        return coef0 >= 0;
      case KernelKind::gaussian_sum:
        return std::ranges::all_of(weights, [](double weight) { return weight >= 0; });
      case KernelKind::sigmoid:
      case KernelKind::precomputed:
      case KernelKind::callable:
        return false;
      default:
        return true;
    }
  }
};

}  // namespace svmcore
