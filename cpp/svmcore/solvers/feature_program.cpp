// A hinge programme over explicit features. Its dual keeps w as a variable:
//   minimise ½‖w‖² − marginsᵀα  subject to  XᵀSα = w,  Eᵀα = offset_costs,  0 ≤ α ≤ costs.
// Then (w, θ) is minus the multipliers, and the normal equations have one row for each of those.
// Values come from w and never from XᵀSα, which cancels where a column is huge.
#include "svmcore/linalg/assignment.hpp"
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/recentring.hpp"
#include "svmcore/linalg/reduced_matrix.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/solvers/hinge_program.hpp"
#include "svmcore/solvers/interior_point.hpp"

namespace svmcore {
namespace {

// A pivot below this share of its diagonal entry has lost enough digits to call for refinement.
constexpr double kWeakPivot = 1e-8;
constexpr int kRefinements = 2;
// Each round of the crossover fixes the variables that the last one pushed past a bound.
constexpr int kCrossoverRounds = 3;

class FeatureDual final : public BoxProgram {
 public:
  // The rows of X have been moved by `offsets`, which may be empty.
  FeatureDual(const HingeProgram& program, const Rows& X, Indices rows, const Vector& offsets,
              ThreadPool& pool)
      : program_(program), G_{X, rows}, pool_(pool), n_(X.cols()), k_(program.offset_costs.size()) {
    cost = -Vector::Map(program.margins.data(), program.size());
    upper = Vector::Map(program.costs.data(), program.size());
    totals.setZero(n_ + k_);
    totals.tail(k_) = program.offset_costs;
    if (offsets.size() > 0)
      totals.head(n_) = -program.intercept.dot(program.offset_costs) * offsets;
    penalised = n_;
    slope_size = program.slope_size(squared_norms(X, rows, pool).mean());
  }

  bool is_linear() const override { return false; }
  Vector hessian_times(const Vector& x) const override { return Vector::Zero(x.size()); }
  Vector constraints_times(const Vector& x) const override {
    Vector out(n_ + k_);
    out << combine_rows(G_.X, G_.rows, as_span(program_.terms.to_rows(x, G_.size())), pool_),
        program_.offset_totals(x);
    return out;
  }
  Vector constraints_transpose_times(const Vector& y) const override {
    return program_.terms.from_rows(row_dots(G_.X, G_.rows, y, pool_)) +
           program_.offset_shifts(y.tail(k_));
  }

  void factor(const Vector& weights) override {
    weights_ = weights;
    set_zero(gram_, n_ + 1, pool_);
    G_.add_gram(program_.terms.weights_of_rows(weights, G_.size()), gram_, pool_);
    Matrix border(n_ + k_, k_);
    // An only offset that is the intercept is the constant feature, which the product has covered.
    const bool only_intercept = k_ == 1 && program_.intercept.size() == 1;
    if (only_intercept) {
      const double unit = 1 / program_.intercept[0];
      border << unit * gram_.row(n_).head(n_).transpose(), unit * unit * gram_(n_, n_);
    }
    for (Index k = 0; k < k_ && !only_intercept; ++k) {
      border.col(k) = constraints_times(weights.cwiseProduct(program_.shifts_by(k)));
    }
    factor_.resize(n_ + k_, n_ + k_);
    const auto fill = [&](Matrix& out) {
      assign(out.topLeftCorner(n_, n_), gram_.topLeftCorner(n_, n_), pool_);
      out.diagonal().head(n_).array() += 1;
      out.bottomRows(k_) = border.transpose();
    };
    if (!factor_shifted(factor_, fill, 1, pool_)) factor_.setConstant(std::nan(""));
    Vector diagonal(n_ + k_);
    diagonal << gram_.diagonal().head(n_), border.bottomRows(k_).diagonal();
    refines_ = (factor_.diagonal().array().square() < kWeakPivot * diagonal.array()).any();
  }

  void solve(const Vector& top, const Vector& bottom, Vector& dx, Vector& dy) const override {
    dx = weights_.cwiseProduct(top);
    dy.setZero(n_ + k_);
    for (int round = 0; round <= (refines_ ? kRefinements : 0); ++round) {
      Vector change = bottom - constraints_times(dx);
      change.head(n_) -= dy.head(n_);
      solve_cholesky(factor_, change);
      dx += weights_.cwiseProduct(constraints_transpose_times(change));
      dy += change;
    }
  }

  struct Answer {
    Vector alpha, y;
    double objective, gap, relative_gap;
  };
  Answer assess(const Vector& alpha, const Vector& y) const {
    const Vector w = -y.head(n_), residual = constraints_times(alpha) - totals;
    const double objective = 0.5 * w.squaredNorm() + totals.head(n_).dot(w) +
                             program_.loss(row_dots(G_.X, G_.rows, w, pool_), -y.tail(k_));
    const double gap = objective + 0.5 * residual.head(n_).squaredNorm() + cost.dot(alpha);
    const double infeasibility =
        residual.tail(k_).lpNorm<1>() / (alpha.sum() + std::numeric_limits<double>::min());
    return {alpha, y, objective, gap, std::max(relative_gap(gap, objective, alpha), infeasibility)};
  }
  double certify(const Iterate& at) const override { return assess(at.x, at.y).relative_gap; }

  // Sends variables to their bounds, and lets a Newton step on the others restore the equalities.
  Answer cross_over(const Iterate& at, double goal) {
    Vector alpha = snapped(at), y = at.y;
    Answer best = assess(alpha, y);
    for (int round = 0; round < kCrossoverRounds; ++round) {
      const auto free = (alpha.array() > 0 && alpha.array() < upper.array()).eval();
      factor(free.select(barrier_weights(at), 0));
      Vector bottom = totals - constraints_times(alpha), dx, dy;
      bottom.head(n_) -= y.head(n_);
      solve(constraints_transpose_times(y) - cost, bottom, dx, dy);
      if (!dx.allFinite() || !dy.allFinite()) break;
      alpha = (alpha + dx).cwiseMax(0).cwiseMin(upper), y += dy;
      const Answer answer = assess(alpha, y);
      if (answer.relative_gap < best.relative_gap) best = answer;
      if (best.relative_gap <= goal) break;
    }
    return best;
  }

 private:
  const HingeProgram& program_;
  Features G_;
  ThreadPool& pool_;
  Index n_, k_;  // features and offsets
  Vector weights_;
  Matrix gram_, factor_;
  bool refines_ = false;
};

// Of the rows as they are given, after `offsets` were taken out of them.
HingeSolution solve_centred(const HingeProgram& program, const Rows& X, Indices rows,
                            const Vector& offsets, Run& run) {
  FeatureDual dual(program, X, rows, offsets, run.pool);
  const BoxProgram::Iterate end = solve_by_interior_point(dual, run);
  FeatureDual::Answer answer = dual.assess(end.x, end.y);
  if (run.report.violation < BoxProgram::kNearOptimum || run.report.status == Status::converged) {
    const double allowed = std::max(run.tol, answer.relative_gap);
    FeatureDual::Answer sparse = dual.cross_over(end, allowed);
    if (sparse.relative_gap <= allowed) answer = std::move(sparse);
  }
  run.report.objective = answer.objective, run.report.duality_gap = std::abs(answer.gap);
  HingeSolution solution{program.terms.to_rows(answer.alpha, std::ssize(rows)),
                         -answer.y.tail(program.offset_costs.size()), -answer.y.head(X.cols())};
  if (offsets.size() > 0) solution.offsets -= offsets.dot(solution.weights) * program.intercept;
  return solution;
}

}  // namespace

HingeSolution solve_feature_program(const HingeProgram& program, const Rows& X, Indices rows,
                                    Run& run) {
  ReducedMatrix::require_room(X.cols() + 1);
  const Vector offsets = program.intercept.size() > 0 ? large_offsets(X, rows) : Vector();
  if (offsets.size() == 0) return solve_centred(program, X, rows, offsets, run);
  const RowMatrix centred = centred_rows(X, rows, offsets, run.pool);
  return solve_centred(program, Rows(centred), index_range(centred.rows()), offsets, run);
}

}  // namespace svmcore
