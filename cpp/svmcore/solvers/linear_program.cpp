// The dual, over x = (α, σ) with F the features and D the signs of v (1 where it is free):
//   minimise −marginsᵀα  subject to  FᵀSα + Dσ = D · prices,  Eᵀα = offset_costs,  0 ≤ α ≤ costs,
// with 0 ≤ σ, and σ ≤ 2 · price where v is free. Then (v, θ) is minus the multipliers, and the
// normal equations have one row for each of those.
#include "svmcore/solvers/linear_program.hpp"

#include <utility>

#include "svmcore/linalg/assignment.hpp"
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/solvers/interior_point.hpp"

namespace svmcore {
namespace {

// A direction must cut the residual of the equalities to this share, or to the totals' rounding.
constexpr double kResidualFall = 1e-3, kTotalsRounding = 1e-13;
constexpr int kMaxCorrections = 10;
// Missing that goal by this factor shows that the factor is too coarse a preconditioner.
constexpr double kBadMiss = 100;
// A coefficient is idle if it is this small, beside the largest or outright, times its price's
// slack.
constexpr double kIdleShare = 1e-3, kIdleSize = 1e-6;

// Columns that stay in the cache together, and that are worth a task.
constexpr Index kPanelColumns = 256, kColumnsPerTask = 64;

class LinearDual final : public BoxProgram {
 public:
  LinearDual(const HingeProgram& program, const Matrix& transposed, const SparsePenalty& penalty,
             ThreadPool& pool)
      : program_(program),
        penalty_(penalty),
        transposed_(transposed),
        F_(DenseRows<double>{transposed.data(), transposed.cols(), transposed.rows(),
                             transposed.rows(), 1}),
        pool_(pool),
        terms_(program.size()),
        n_(F_.cols()),
        offsets_(program.offset_costs.size()),
        signs_((penalty.signs.array() == 0).select(1, penalty.signs)),
        every_row_(index_range(F_.rows())) {
    cost.setZero(terms_ + n_);
    cost.head(terms_) = -Vector::Map(program.margins.data(), terms_);
    upper.resize(terms_ + n_);
    upper << Vector::Map(program.costs.data(), terms_),
        (penalty.signs.array() == 0).select(2 * penalty.prices, kInfinity);
    totals.resize(n_ + offsets_);
    totals << signs_.cwiseProduct(penalty.prices), program.offset_costs;
  }

  bool is_linear() const override { return true; }
  Vector hessian_times(const Vector& x) const override { return Vector::Zero(x.size()); }

  Vector constraints_times(const Vector& x) const override {
    Vector out(totals.size());
    const Vector by_row = program_.terms.to_rows(x.head(terms_), F_.rows());
    out << combine_rows(F_, every_row_, as_span(by_row), pool_) + signs_.cwiseProduct(x.tail(n_)),
        program_.offset_totals(x.head(terms_));
    return out;
  }
  Vector constraints_transpose_times(const Vector& y) const override {
    Vector out(cost.size());
    out << program_.terms.from_rows(values_of(y.head(n_))) +
               program_.offset_shifts(y.tail(offsets_)),
        signs_.cwiseProduct(y.head(n_));
    return out;
  }

  void factor(const Vector& weights) override {
    weights_ = weights;
    set_zero(gram_, n_ + 1, pool_);
    Features{F_, every_row_, 0}.add_gram(
        program_.terms.weights_of_rows(weights.head(terms_), F_.rows()), gram_, pool_);
    Matrix border(totals.size(), offsets_);
    for (Index k = 0; k < offsets_; ++k) {
      Vector column = Vector::Zero(cost.size());
      column.head(terms_) = weights.head(terms_).cwiseProduct(program_.shifts_by(k));
      border.col(k) = constraints_times(column);
    }
    factor_.resize(totals.size(), totals.size());
    const auto fill = [&](Matrix& out) {
      assign(out.topLeftCorner(n_, n_), gram_.topLeftCorner(n_, n_), pool_);
      out.diagonal().head(n_) += weights.tail(n_);
      out.bottomRows(offsets_) = border.transpose();
    };
    if (!factor_shifted(factor_, fill, 1, pool_)) factor_.setConstant(std::nan(""));
    if (ill_conditioned_) sharpen_factor();
  }

  // The normal equations square the condition, so the factor only preconditions conjugate
  // gradients on A dx = bottom.
  void solve(const Vector& top, const Vector& bottom, Vector& dx, Vector& dy) const override {
    Vector x = weights_.cwiseProduct(top), y = Vector::Zero(totals.size()), direction = y;
    double energy = 1, least = kInfinity;
    Vector residual = bottom - constraints_times(x);
    const double goal = kResidualFall * bottom.norm() + kTotalsRounding * totals.norm();
    for (int k = 0; k == 0 || (k < kMaxCorrections && least > goal); ++k) {
      Vector scaled = residual;
      solve_cholesky(factor_, scaled);
      const double before = std::exchange(energy, residual.dot(scaled));
      direction = scaled + energy / before * direction;
      const Vector pull = constraints_transpose_times(direction),
                   change = weights_.cwiseProduct(pull);
      const double step = energy > 0 ? residual.dot(direction) / pull.dot(change) : 0;
      x += step * change, y += step * direction;
      residual = bottom - constraints_times(x);
      if (k == 0 || residual.norm() < least) least = residual.norm(), dx = x, dy = y;
      if (!(energy > 0)) break;
    }
    ill_conditioned_ |= least > kBadMiss * goal;
  }

  struct Answer {
    HingeSolution solution;
    double objective, gap;
  };
  // With `sparse`, v is zero wherever its price is not reached.
  Answer read(const Iterate& at, bool sparse) const {
    Vector v = -kPastMargins * at.y.head(n_);
    const double negligible = kIdleShare * v.lpNorm<Eigen::Infinity>() + kIdleSize;
    for (Index k = 0; k < n_; ++k) {
      const Index j = terms_ + k;
      const double slack = upper[j] < kInfinity ? std::min(at.x[j], at.room[j]) : at.x[j];
      const bool idle = std::abs(v[k]) < negligible * std::min(1.0, slack / penalty_.prices[k]);
      if ((sparse && idle) || v[k] * penalty_.signs[k] < 0) v[k] = 0;
    }
    const Vector offsets = -kPastMargins * at.y.tail(offsets_);
    const double objective =
        penalty_.prices.dot(v.cwiseAbs()) + program_.loss(values_of(v), offsets);
    return {{v, offsets}, objective, objective + cost.dot(at.x)};
  }
  double certify(const Iterate& at) const override {
    const Answer answer = read(at, true);
    return std::abs(answer.gap) / answer.objective;
  }

 private:
  Vector values_of(const Vector& v) const { return row_dots(F_, every_row_, v, pool_); }

  // With B = L⁻¹A√W, the factor L · chol(BBᵀ) is as accurate as one from a QR factorisation.
  void sharpen_factor() {
    const Index size = totals.size();
    Matrix gram, B, inner(size, size);
    set_zero(gram, size, pool_);
    for (Index first = 0; first < cost.size(); first += kPanelColumns) {
      B.setZero(size, std::min<Index>(kPanelColumns, cost.size() - first));
      pool_.for_blocks(B.cols(), kColumnsPerTask, [&](Index begin, Index end) {
        for (Index k = begin, j = first + begin; k < end; ++k, ++j) {
          if (j < terms_) {
            B.col(k) << program_.terms.signs[j] * transposed_.col(program_.terms.rows[j]),
                program_.coupling_of(j);
          } else {
            B(j - terms_, k) = 1;
          }
          B.col(k) *= std::sqrt(weights_[j]);
        }
        factor_.triangularView<Eigen::Lower>().solveInPlace(B.middleCols(begin, end - begin));
      });
      add_rank_update(gram, B, 1, pool_);
    }
    if (!factor_shifted(inner, [&](Matrix& out) { assign(out, gram, pool_); }, 1, pool_)) return;
    clear_above_diagonal(factor_, pool_);
    clear_above_diagonal(inner, pool_);
    pool_.for_blocks(size, kColumnsPerTask, [&](Index begin, Index end) {
      factor_.block(begin, 0, end - begin, end) =
          factor_.block(begin, 0, end - begin, end) * inner.topLeftCorner(end, end);
    });
  }

  const HingeProgram& program_;
  const SparsePenalty& penalty_;
  const Matrix& transposed_;
  Rows F_;
  ThreadPool& pool_;
  Index terms_, n_, offsets_;
  Vector signs_, weights_;
  IndexList every_row_;
  Matrix gram_, factor_;
  mutable bool ill_conditioned_ = false;
};

}  // namespace

LinearSolution solve_linear_program(const HingeProgram& program, const Matrix& transposed,
                                    const SparsePenalty& penalty, Run& run) {
  LinearDual dual(program, transposed, penalty, run.pool);
  const BoxProgram::Iterate end = solve_by_interior_point(dual, run);
  const auto answer = dual.read(end, run.report.status == Status::converged);
  run.report.objective = answer.objective, run.report.duality_gap = std::abs(answer.gap);
  return {answer.solution, end.x.head(program.size())};
}

}  // namespace svmcore
