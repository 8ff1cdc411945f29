#include "svmcore/linalg/kernel_system.hpp"

#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/conjugate_gradients.hpp"
#include "svmcore/linalg/reduced_matrix.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// Enough to be worth a task.
constexpr Index kProductEntriesPerTask = 200'000, kLeastColumnsPerTask = 8,
                kFilledColumnsPerTask = 128;
// A Woodbury solve is refined unless its rounding is below this share of the accuracy, and for as
// long as a round leaves less than this share of the error.
constexpr double kHarmlessRounding = 1e-3, kUsefulRefinement = 0.3;
constexpr int kMaxRefinements = 5;

class DenseSystem final : public KernelSystem {
 public:
  DenseSystem(std::shared_ptr<const Matrix> matrix, double constant, ThreadPool& pool)
      : matrix_(std::move(matrix)),
        constant_(constant),
        diagonal_(matrix_->diagonal().array() + constant),
        pool_(pool) {}

  const Vector& diagonal() const override { return diagonal_; }

  Vector multiply(const Vector& v) const override {
    Vector product(size());
    pool_.for_blocks(size(), kLeastColumnsPerTask + kProductEntriesPerTask / size(),
                     [&](Index begin, Index end) {
                       product.segment(begin, end - begin).noalias() =
                           matrix_->middleCols(begin, end - begin).transpose() * v;
                     });
    return product.array() + constant_ * v.sum();
  }

  void factor(const Vector& weights) override {
    rows_ = positive_entries(weights);
    const Index n = std::ssize(rows_);
    factor_.resize(n, n);
    const auto fill = [&](Matrix& out) {
      pool_.for_blocks(n, kFilledColumnsPerTask, [&](Index begin, Index end) {
        for (Index j = begin; j < end; ++j) {
          const double* column = matrix_->col(rows_[j]).data();
          for (Index i = j; i < n; ++i) out(i, j) = column[rows_[i]] + constant_;
          out(j, j) += 1 / weights[rows_[j]];
        }
      });
    };
    if (!factor_shifted(factor_, fill, kSemidefiniteShift, pool_)) throw Indefinite();
  }

  Vector solve(const Vector& b, double) const override {
    Vector x = b(rows_);
    solve_cholesky(factor_, x);
    return spread(x, rows_, size());
  }

 private:
  std::shared_ptr<const Matrix> matrix_;
  double constant_;
  Vector diagonal_;
  ThreadPool& pool_;
  IndexList rows_;
  Matrix factor_;
};

// (W⁻¹ + GGᵀ)⁻¹ = W − WG (I + GᵀWG)⁻¹ GᵀW. This loses digits as W grows, so the solution is
// refined against the unreduced system.
class WoodburySystem final : public KernelSystem {
 public:
  WoodburySystem(const Features& G, ThreadPool& pool)
      : G_(G),
        diagonal_(squared_norms(G.X, G.rows, pool).array() + G.constant * G.constant),
        pool_(pool),
        reduced_(G, pool) {}

  const Vector& diagonal() const override { return diagonal_; }
  Vector multiply(const Vector& v) const override {
    return G_.times(G_.transpose_times(v, pool_), pool_);
  }

  void factor(const Vector& weights) override {
    weights_ = weights;
    reduced_.set_weights(weights, 0);
    reduced_.factor(1, 1);
    rounding_ = std::numeric_limits<double>::epsilon() / 2 * weights.dot(diagonal_);
  }

  Vector solve(const Vector& b, double accuracy) const override {
    Vector x = solve_once(b);
    if (rounding_ < kHarmlessRounding * accuracy) return x;
    const auto error = [&](const Vector& residual) {
      return (residual.array() * weights_.array() / (1 + weights_.array() * diagonal_.array()))
          .matrix()
          .norm();
    };
    const auto residual_of = [&](const Vector& guess) -> Vector {
      return (weights_.array() > 0).select(b - guess.cwiseQuotient(weights_) - multiply(guess), 0);
    };
    const double goal = accuracy * error(b);
    Vector residual = residual_of(x);
    for (int k = 0; k < kMaxRefinements && error(residual) > goal; ++k) {
      const Vector refined = x + solve_once(residual), left = residual_of(refined);
      const double ratio = error(left) / error(residual);
      if (ratio < 1) x = refined, residual = left;
      if (!(ratio < kUsefulRefinement)) break;
    }
    return x;
  }

 private:
  Vector solve_once(const Vector& b) const {
    const Vector z = reduced_.solve(G_.transpose_times(weights_.cwiseProduct(b), pool_));
    return weights_.cwiseProduct(b - G_.times(z, pool_));
  }

  Features G_;
  Vector diagonal_, weights_;
  ThreadPool& pool_;
  ReducedMatrix reduced_;
  double rounding_ = 0;
};

}  // namespace

IndexList positive_entries(const Vector& weights) {
  IndexList rows;
  for (Index i = 0; i < weights.size(); ++i) {
    if (weights[i] > 0) rows.push_back(i);
  }
  return rows;
}

Vector spread(const Vector& values, const IndexList& rows, Index size) {
  Vector whole = Vector::Zero(size);
  whole(rows) = values;
  return whole;
}

std::unique_ptr<KernelSystem> make_dense_system(std::shared_ptr<const Matrix> matrix,
                                                double constant, ThreadPool& pool) {
  return std::make_unique<DenseSystem>(std::move(matrix), constant, pool);
}

std::unique_ptr<KernelSystem> make_woodbury_system(const Features& G, ThreadPool& pool) {
  return std::make_unique<WoodburySystem>(G, pool);
}

}  // namespace svmcore
