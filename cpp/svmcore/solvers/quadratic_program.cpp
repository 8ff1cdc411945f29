// The dual:  minimise ½αᵀSᵀKSα − marginsᵀα  subject to  Eᵀα = offset_costs,  0 ≤ α ≤ costs.
// Then β = Sα, and θ is minus the multiplier of the equalities.
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/solvers/hinge_program.hpp"
#include "svmcore/solvers/interior_point.hpp"

namespace svmcore {
namespace {

class QuadraticDual final : public BoxProgram {
 public:
  QuadraticDual(const HingeProgram& program, KernelSystem& K, ThreadPool& pool)
      : program_(program), K_(K), H_(make_signed_system(program.terms, K)), pool_(pool) {
    cost = -Vector::Map(program.margins.data(), program.size());
    upper = Vector::Map(program.costs.data(), program.size());
    totals = program.offset_costs;
    const double diagonal = K.diagonal().cwiseAbs().mean();
    least_shift_ = kProximalShare * diagonal;
    slope_size = program.slope_size(diagonal);
  }

  bool is_linear() const override { return false; }
  Vector hessian_times(const Vector& x) const override { return H_->multiply(x); }
  Vector constraints_times(const Vector& x) const override { return program_.offset_totals(x); }
  Vector constraints_transpose_times(const Vector& y) const override {
    return program_.offset_shifts(y);
  }

  void factor(const Vector& weights) override {
    H_->factor((weights.array().inverse() + least_shift_).inverse());
    responses_.resize(weights.size(), totals.size());
    for (Index k = 0; k < totals.size(); ++k) {
      responses_.col(k) = H_->solve(program_.shifts_by(k), kAccuracy);
    }
    const auto fill = [&](Matrix& out) {
      out.resize(totals.size(), totals.size());
      for (Index k = 0; k < totals.size(); ++k) out.col(k) = constraints_times(responses_.col(k));
    };
    if (!factor_shifted(schur_, fill, 1, pool_)) schur_.setConstant(std::nan(""));
  }

  void solve(const Vector& top, const Vector& bottom, Vector& dx, Vector& dy) const override {
    dx = H_->solve(top, kAccuracy);
    dy = bottom - constraints_times(dx);
    solve_cholesky(schur_, dy);
    dx += responses_ * dy;
  }

  struct Answer {
    HingeSolution solution;
    double objective, gap;
  };
  // With `sparse`, variables that are nearly at a bound go to it.
  Answer read(const Iterate& at, bool sparse) const {
    const Vector alpha = sparse ? snapped(at) : at.x;
    const Vector beta = program_.terms.to_rows(alpha, K_.size()), values = K_.multiply(beta);
    const double penalty = 0.5 * beta.dot(values);
    const double objective = penalty + program_.loss(values, -at.y);
    return {{beta, -at.y}, objective, objective + penalty + cost.dot(alpha)};
  }
  // How far the equalities are missed once variables have gone to their bounds, as a share of Σα.
  double snapped_imbalance(const Iterate& at) const {
    return (constraints_times(snapped(at)) - totals).lpNorm<Eigen::Infinity>() / at.x.sum();
  }
  double certify(const Iterate& at) const override {
    const Answer answer = read(at, true);
    return relative_gap(answer.gap, answer.objective, at.x);
  }

 private:
  // Of an iterative solve: below the default tolerance, which the steps could not reach otherwise.
  static constexpr double kAccuracy = 1e-8;
  // A proximal term this small leaves the solution alone, and keeps the systems solvable.
  static constexpr double kProximalShare = 1e-13;

  const HingeProgram& program_;
  KernelSystem& K_;
  std::unique_ptr<KernelSystem> H_;
  ThreadPool& pool_;
  double least_shift_;
  Matrix responses_, schur_;
};

}  // namespace

HingeSolution solve_quadratic_program(const HingeProgram& program, KernelSystem& K, Run& run) {
  QuadraticDual dual(program, K, run.pool);
  const BoxProgram::Iterate end = solve_by_interior_point(dual, run);
  const bool near =
      run.report.violation < BoxProgram::kNearOptimum || run.report.status == Status::converged;
  // At a degenerate optimum, a variable nears its bound slowly, and moving it there would show.
  constexpr double kHarmlessImbalance = 1e-6;
  const bool sparse =
      near && !(dual.snapped_imbalance(end) > std::max(run.tol, kHarmlessImbalance));
  const auto answer = dual.read(end, sparse);
  run.report.objective = answer.objective, run.report.duality_gap = std::abs(answer.gap);
  return answer.solution;
}

}  // namespace svmcore
