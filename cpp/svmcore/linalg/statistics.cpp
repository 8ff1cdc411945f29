#include "svmcore/linalg/statistics.hpp"

#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// Shares that add up to 1 miss it by less than this.
constexpr double kShareRounding = 1e-12;
// A variance below this share of the squared error of the rough mean is that of a constant column.
constexpr double kVarianceRounding = 1e-9;

}  // namespace

bool all_finite(const Rows& X, ThreadPool& pool) {
  std::atomic<bool> finite = true;
  pool.for_blocks(X.rows(), rows_per_task(X), [&](Index begin, Index end) {
    X.visit([&]<class View>(const View& view) {
      using S = typename View::Scalar;
      using Values = Eigen::Map<const Eigen::Array<S, Eigen::Dynamic, 1>>;
      const auto check = [&](const S* values, Index count) {
        if (!((Values(values, count) * S(0)).sum() == 0)) finite = false;
      };
      if constexpr (View::kSparse) {
        check(view.values + view.offsets[begin], view.offsets[end] - view.offsets[begin]);
      } else if (view.col_stride == 1 && view.row_stride == view.cols) {
        check(view.data + begin * view.cols, (end - begin) * view.cols);
      } else {
        for (Index i = begin; i < end; ++i) {
          view.for_each(i, [&](Index, double value) {
            if (!std::isfinite(value)) finite = false;
          });
        }
      }
    });
  });
  return finite;
}

Moments column_moments(const Rows& X, const Vector& weights, ThreadPool& pool) {
  const Vector shares = weights / weights.sum();
  Vector means = combine_rows(X, index_range(X.rows()), as_span(shares), pool);  // rough at first
  // For each column: Σ share · d and Σ share · d² for d = x − mean, and the share of stored
  // entries.
  const Matrix sums = sum_blocks<Matrix>(
      X.rows(), rows_per_task(X), affordable_parts(X, X.rows()), Matrix::Zero(X.cols(), 3), pool,
      [&](Index begin, Index end, Matrix& total) {
        double *first = total.col(0).data(), *second = total.col(1).data();
        X.visit([&](const auto& view) {
          for (Index i = begin; i < end; ++i) {
            const double share = shares[i];
            if (share == 0) continue;
            view.for_each(i, [&](Index k, double value) {
              const double d = value - means[k];
              first[k] += share * d, second[k] += share * d * d;
              if (view.kSparse) total(k, 2) += share;
            });
          }
        });
      });
  Vector variances(X.cols());
  const bool sparse = X.sparse();
  for (Index k = 0; k < variances.size(); ++k) {
    const double zeros = sparse && 1 - sums(k, 2) > kShareRounding ? 1 - sums(k, 2) : 0;
    const double error = sums(k, 0) - zeros * means[k];
    const double variance = sums(k, 1) + zeros * means[k] * means[k] - error * error;
    means[k] += error, variances[k] = variance <= kVarianceRounding * error * error ? 0 : variance;
  }
  return {std::move(means), std::move(variances)};
}

}  // namespace svmcore
