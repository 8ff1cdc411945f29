#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/linalg/kernel_system.hpp"

namespace svmcore {

// Find x ≥ 0 and s = (H + diag(ridge))x − γ · signs − 1 ≥ 0 with xᵀs = 0 and signsᵀx = 0.
struct MixedComplementarity {
  KernelSystem& H;
  Vector ridge, signs;
};

struct SmoothingOptions {
  double kappa = 0.5, p = 2;
  double eta = 0.85;  // the memory of the line search; 0 is Armijo's rule
};

// φ(μ, a, b) = (1 + (κ + 1)μ)(a + b) − (|1 + κμ − μ|ᵖ |a − b|ᵖ + 4μᵖ)^(1/p), with its derivatives.
struct Smoothed {
  Smoothed(const SmoothingOptions& options, double mu, double a, double b);
  double value, by_mu, by_a, by_b;
};

struct MixedSolution {
  Vector x;
  double gamma;
};

// Ni, Li and Shao's smoothing Newton method. The violation is the norm of the smoothed system, or
// the worst condition once the idle variables are set to exactly zero, whichever is larger.
MixedSolution solve_by_smoothing_newton(const MixedComplementarity& problem, const Vector& start,
                                        const SmoothingOptions& options, Run& run);

}  // namespace svmcore
