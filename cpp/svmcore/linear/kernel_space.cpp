// Under a kernel, a function is f = Kβ + b. Its coordinates (β, Kβ, b) carry the product along, so
// that values and inner products need no other.
#include "svmcore/linear/newton.hpp"
#include "svmcore/linear/solve.hpp"

namespace svmcore::linear {
namespace {

// Errors in a solve over the rows are amplified by K on their way into the step.
constexpr double kRowAccuracyShare = 1e-3;

Matrix coordinates(const KernelSystem& K, const Vector& beta, double intercept) {
  Matrix z = Matrix::Zero(2 * K.size() + 1, 1);
  if (!beta.isZero(0)) z << beta, K.multiply(beta), 0;
  z(2 * K.size(), 0) = intercept;
  return z;
}

class KernelFinder final : public DirectionFinder {
 public:
  KernelFinder(KernelSystem& K, bool factored, bool free) : K_(K), free_intercept_(free) {
    exact = factored;
  }

  // With the descent −g, and u = D · (the change in f):  Δβ = −g − u,  (D⁻¹ + K) u = Δb − Kg.
  Matrix direction(const QuadraticModel& model) override {
    const Index m = K_.size();
    const Vector descent = model.combined - model.weights;
    const double accuracy = kRowAccuracyShare * model.accuracy;
    K_.factor(model.stiffness * model.curved.col(0));
    Vector u = K_.solve(descent.segment(m, m), accuracy);
    double rise = 0;
    if (free_intercept_) {
      const Vector per_rise = K_.solve(Vector::Ones(m), accuracy);
      const double curvature = model.curved.isZero(0) ? model.stiffness : per_rise.sum();
      rise = (model.combined(2 * m, 0) - u.sum()) / curvature, u += rise * per_rise;
    }
    return coordinates(K_, descent.head(m) - u, rise);
  }

 private:
  KernelSystem& K_;
  bool free_intercept_;
};

class KernelSpace final : public Space {
 public:
  KernelSpace(const Objective& objective, KernelSystem& K, bool factored)
      : Space(objective), K_(K), m_(K.size()), factored_(factored) {}

  void times(const Pass& pass) const override {
    for (const auto& [z, values] : pass) *values = z->middleRows(m_, m_).array() + (*z)(2 * m_, 0);
  }
  void transpose_times(const Pass& pass) const override {
    for (const auto& [beta, z] : pass)
      *z = coordinates(K_, *beta, objective.free_intercept ? beta->sum() : 0);
  }
  double inner(const Matrix& a, const Matrix& b) const override {
    return a.col(0).head(m_).dot(b.col(0).segment(m_, m_));
  }
  double mean_squared_norm() const override { return K_.diagonal().mean(); }
  void refresh(Matrix& z) const override { z = coordinates(K_, z.topRows(m_), z(z.rows() - 1, 0)); }
  std::unique_ptr<DirectionFinder> finder(Run&, Index) const override {
    return std::make_unique<KernelFinder>(K_, factored_, objective.free_intercept);
  }

 private:
  KernelSystem& K_;
  Index m_;
  bool factored_;
};

}  // namespace

void solve_over_rows(const Objective& objective, KernelSystem& K, bool factored, Method method,
                     Member& member) {
  const KernelSpace space(objective, K, factored);
  const Index m = K.size();
  const double centre = prepare(objective, m + 1, member);
  space.refresh(member.weights);
  solve_in_primal(space, {&member}, method);
  member.weights(m, 0) = member.weights(2 * m, 0) + centre;
  member.weights.conservativeResize(m + 1, 1);
}

}  // namespace svmcore::linear
