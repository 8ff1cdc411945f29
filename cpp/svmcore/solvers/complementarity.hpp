#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/linalg/kernel_system.hpp"

namespace svmcore {

// Find u ≥ 0 with q = Qu − target ≥ 0 and uᵀq = 0, where Q = H + diag(ridge) and ridge > 0.
// That is the minimum of ½uᵀQu − targetᵀu over u ≥ 0.
struct Complementarity {
  KernelSystem& H;
  Vector ridge, target;

  Vector diagonal() const { return H.diagonal() + ridge; }
  Vector times(const Vector& u) const { return H.multiply(u) + ridge.cwiseProduct(u); }
  Vector slack(const Vector& u) const { return times(u) - target; }
};

// Reports the progress of a method whose iterates are only nearly sparse. The violation is the
// largest |min(Qᵢᵢuᵢ, qᵢ)|, and counts as met once it holds with the idle variables at exactly
// zero.
class ComplementarityJudge {
 public:
  ComplementarityJudge(const Complementarity& problem, Run& run)
      : problem_(problem), run_(run), diagonal_(problem.diagonal()), goal_(run.tol) {}

  bool proceed(Index n_iter, const Vector& u, const Vector& q);
  double violation() const { return violation_; }
  // The answer to give, if the method stopped at u.
  Vector answer(const Vector& u) const;

 private:
  double measure(const Vector& u, const Vector& q) const;

  const Complementarity& problem_;
  Run& run_;
  Vector diagonal_, sparse_;
  double goal_, violation_ = kInfinity;
};

// Each starts from `start`, or from its own point if that is empty, and returns u.

// Mangasarian and Musicant's iteration u ← Q⁻¹(target + (q − au)₊), with one factorisation.
Vector solve_by_lsvm(const Complementarity& problem, Vector start, Run& run);
// Finite Newton on the implicit Lagrangian, under the name of the way that H solves its systems.
Vector solve_by_implicit_newton(const Complementarity& problem, Vector start, Method name,
                                Run& run);
// Descent on the Fischer–Burmeister merit function. H must be iterative, for products only.
Vector solve_by_descent(const Complementarity& problem, Vector start, Run& run);

// φ(a, b) = √(a² + b²) − a − b, with its derivatives.
struct FischerBurmeister {
  FischerBurmeister(const Vector& a, const Vector& b);
  Eigen::ArrayXd value, by_a, by_b;
};

}  // namespace svmcore
