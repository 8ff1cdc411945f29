#include "svmcore/linalg/reduced_matrix.hpp"

#include "svmcore/core/memory.hpp"
#include "svmcore/linalg/assignment.hpp"
#include "svmcore/linalg/cholesky.hpp"

namespace svmcore {

namespace {

// Times the slack: weights below this share of the largest are dropped.
constexpr double kNegligibleWeight = 1e-7;
// Updates cancel. Once they add up to this many times what is left, four digits are gone.
constexpr double kLargestChurn = 1e4;
// A positive definite matrix that needs a larger relative shift has overflowed.
constexpr double kOverflowShift = 0.1;

}  // namespace

void ReducedMatrix::require_room(Index width) {
  constexpr double kMatrices = 3;  // the product, its factor, and a partial sum
  require_memory(kMatrices * sizeof(double) * double(width) * double(width),
                 "a Newton system over " + std::to_string(width - 1) + " features",
                 "use solver='auto' or a smaller n_basis");
}

ReducedMatrix::ReducedMatrix(const Features& G, ThreadPool& pool)
    : G_(G), pool_(pool), weights_(Vector::Zero(G.size())) {
  require_room(G.width());
  set_zero(gram_, G.width(), pool);
  factor_.resize(G.width(), G.width());
}

void ReducedMatrix::set_weights(const Vector& weights, double slack) {
  const double floor = kNegligibleWeight * slack * weights.maxCoeff();
  Vector changes(weights.size());
  Index changed = 0, used = 0;
  for (Index i = 0; i < weights.size(); ++i) {
    const double change = weights[i] - weights_[i];
    changes[i] = std::abs(change) > slack * weights[i] + floor ? change : 0;
    changed += changes[i] != 0, used += weights[i] > floor;
  }
  churn_ += changes.lpNorm<1>();
  if (changed >= used || churn_ > kLargestChurn * weights.sum()) {
    weights_ = changes = (weights.array() > floor).select(weights, 0);
    set_zero(gram_, G_.width(), pool_);
    churn_ = 0;
  } else {
    weights_ = (changes.array() != 0).select(weights, weights_);
  }
  G_.add_gram(changes, gram_, pool_);
}

void ReducedMatrix::factor(double scale, double last) {
  const auto fill = [&](Matrix& out) {
    assign(out, scale * gram_, pool_);
    out.diagonal().head(out.rows() - 1).array() += 1;
    out.diagonal().tail(1).array() += last;
  };
  if (!factor_shifted(factor_, fill, kOverflowShift, pool_)) {
    throw std::invalid_argument(
        "the Newton system overflows; scale the features (standardize=True) or lower C");
  }
}

Vector ReducedMatrix::solve(Vector b) const {
  solve_cholesky(factor_, b);
  return b;
}

}  // namespace svmcore
