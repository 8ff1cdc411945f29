// A kernel is a geometry, which gives one number for a pair of scaled rows, and a profile, which
// turns that number into the kernel value. definitions.cpp defines each kind.
#pragma once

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
  chi2,
  intersection,
  cosine,
  precomputed,
  callable,
};
inline constexpr int kKernelKinds = int(KernelKind::callable) + 1;

enum class Geometry {
  dot,               // Σ xₖzₖ
  squared_distance,  // Σ (xₖ − zₖ)²
  manhattan,         // Σ |xₖ − zₖ|
  chi_square,        // Σ (xₖ − zₖ)² / (xₖ + zₖ)
  minimum,           // Σ min(xₖ, zₖ)
  spline,            // Π B(xₖ − zₖ)
  given,             // none: the values come from the caller's matrix or function
};

struct Kernel;

// Turns geometry into kernel values, in place. `count` is a whole number of panels.
struct Profile {
  void (*of_floats)(const Kernel&, float* values, Index count) = nullptr;
  void (*of_doubles)(const Kernel&, double* values, Index count) = nullptr;
};

// All that the engine knows about a kind of kernel.
struct KernelDefinition {
  const char* name;
  Geometry geometry;
  double scale = 1;        // on the coordinates, which folds gamma into the geometry
  bool unit_rows = false;  // whether each row is first divided by its length
  Profile profile = {};    // empty where the geometry is the value
  // Whether the profile is 2^−geometry, so that rows far apart can be skipped.
  bool decays = false;
  // Whether every kernel matrix is positive semi-definite, whatever the data.
  bool semidefinite = true;
  bool allows_float32 = true;
  // |k(x, z)| ≤ magnitude(x) · magnitude(z), where a geometry that is not a distance has
  // magnitude(x) = (geometry(x, x) + magnitude_offset)^(power / 2). Rounding is measured by it.
  double magnitude_offset = 0;
  int power = 1;
};

// A kernel function and its parameters.
struct Kernel {
  KernelKind kind = KernelKind::rbf;
  double gamma = 1;  // also the scale of a B-spline
  double coef0 = 0;
  int degree = 3;
  std::vector<double> weights = {}, widths = {};  // of a Gaussian sum
  // For a callable: writes the value of targets[t] and sources[s] to out[t · down + s · across].
  std::function<void(Indices targets, Indices sources, double* out, Index down, Index across)>
      evaluate = {};

  // Throws if the parameters do not suit the kind.
  KernelDefinition definition() const;

  bool surely_semidefinite() const { return definition().semidefinite; }
  bool has_formula() const { return definition().geometry != Geometry::given; }
};

}  // namespace svmcore
