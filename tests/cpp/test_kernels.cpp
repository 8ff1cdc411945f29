// Kernel values, against plain loops: the row cache under threads, and the bounds on rounding.
#include <random>

#include "check.hpp"
#include "svmcore/kernels/expansion.hpp"
#include "svmcore/kernels/row_cache.hpp"

namespace svmcore {
namespace {

RowMatrix normal_rows(Index rows, Index features) {
  std::mt19937 random(unsigned(rows * features));
  std::normal_distribution<double> normal;
  return RowMatrix::NullaryExpr(rows, features, [&] { return normal(random); });
}

Matrix plain_rbf(const RowMatrix& A, const RowMatrix& B, double gamma) {
  return Matrix::NullaryExpr(A.rows(), B.rows(), [&](Index i, Index j) {
    return std::exp(-gamma * (A.row(i) - B.row(j)).squaredNorm());
  });
}

// The ceiling holds under half of the values, so the threads empty the cache again and again, while
// others read it and release parts of it.
void test_row_cache_under_threads() {
  constexpr Index kRows = 900, kClasses = 3;
  const RowMatrix X = normal_rows(kRows, 70);
  const Matrix K = plain_rbf(X, X, 0.01);
  IndexList classes(kRows);
  for (Index i = 0; i < kRows; ++i) classes[i] = i % kClasses;
  Monitor monitor;
  ThreadPool pool(4, monitor);
  Dataset data(Rows(X), Kernel{.gamma = 0.01}, classes, 1.5e6);
  RowCache& cache = data.row_cache(pool);
  std::atomic<Index> wrong = 0, seen = 0;
  const auto read = [&]<class T>(T tolerance, Index turn) {
    IndexList sources(200);
    for (Index s = 0; s < 200; ++s) sources[s] = (37 * turn + 7 * s) % kRows;
    const IndexList segments{turn % 2, 2};
    cache.visit<T>(
        sources, segments, pool, [&](Index c, Index first, Index count, const T* const* values) {
          for (Index s = 0; s < count; ++s, ++seen) {
            for (const Index row : cache.segment(c)) {
              if (!(std::abs(values[s][cache.position(row)] - K(row, sources[first + s])) <
                    tolerance))
                ++wrong;
            }
          }
        });
    if (turn % 5 == 0) cache.release<T>(turn % kClasses, 2);
  };
  pool.for_each(120, [&](Index turn) { turn % 3 ? read(1e-5f, turn) : read(1e-13, turn); });
  check(seen == 120 * 2 * 200, "every source is visited");
  check(wrong == 0, "cached values are right while threads fill, release and empty the cache");
}

// With one sign for all the coefficients and one row for the whole basis, roundings do not cancel.
void test_error_bounds(Index features, bool whole_numbers, bool one_row, bool estimates) {
  constexpr Index kBasis = 300, kQueries = 150;
  RowMatrix basis = 20 * normal_rows(kBasis, features),
            queries = 20 * normal_rows(kQueries, features);
  if (whole_numbers) basis = basis.array().round(), queries = queries.array().round();
  if (one_row) basis.bottomRows(kBasis / 2 - 20).rowwise() = queries.row(0) + 0.5 * basis.row(0);
  const double gamma = 1 / (800 * double(features));
  const Vector weights = Vector::Constant(kBasis, 0.7);
  const std::vector<std::int32_t> outputs(kBasis, 0);
  std::vector<std::int64_t> offsets(kBasis + 1);
  std::iota(offsets.begin(), offsets.end(), 0);
  const Expansion expansion(Kernel{.gamma = gamma}, Rows(basis), {},
                            {weights.data(), outputs.data(), offsets.data(), kBasis, 1});
  Monitor monitor;
  ThreadPool pool(2, monitor);
  Vector values(kQueries);
  const ErrorBounds bounds = expansion.evaluate(Rows(queries), {0.5}, values.data(), pool);
  const Eigen::ArrayXd errors = (values - plain_rbf(queries, basis, gamma) * weights).array().abs();
  if (bounds.by_query.size() == 0)
    return check(!estimates && errors.maxCoeff() < 1e-11, "values without a bound are exact");
  check((errors <= bounds.by_output[0] * bounds.by_query.array()).all(),
        "estimates stay within their bound");
}

}  // namespace
}  // namespace svmcore

void test_kernels() {
  svmcore::test_row_cache_under_threads();
  for (const svmcore::Index features : {3, 50, 201}) {
    for (const bool one_row : {false, true})
      svmcore::test_error_bounds(features, false, one_row, true);
  }
  svmcore::test_error_bounds(201, true, false, false);
}
