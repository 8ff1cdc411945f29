#include "svmcore/linalg/recentring.hpp"

#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// A mean of this many standard deviations costs XᵀX six of its sixteen digits.
constexpr double kLargeOffset = 1e3;
// A smaller mean does no harm beside the penalty's identity matrix, even in a constant column.
constexpr double kHarmlessMean = 100;
// Enough rows to tell a ratio of a thousand.
constexpr Index kOffsetSample = 16;
// Sparse rows are copied densely only if at least one entry in so many is stored.
constexpr Index kDenseEnough = 8;

// Householder's reflection of the offsets onto the axis of the largest, where nothing cancels.
struct Mirror {
  explicit Mirror(const Vector& offsets) : normal(offsets) {
    offsets.cwiseAbs().maxCoeff(&axis);
    image = -std::copysign(offsets.norm(), offsets[axis]);
    normal[axis] -= image;
    normal.normalize();
  }
  void reflect(Eigen::Map<Vector> x) const { x -= 2 * normal.dot(x) * normal; }

  Vector normal;
  Index axis = 0;
  double image;  // of the offsets, on that axis
};

}  // namespace

Vector large_offsets(const Vector& means, const Vector& variances) {
  const auto large =
      (means.array().abs() > (kLargeOffset * variances.array().sqrt()).max(kHarmlessMean)).eval();
  return large.any() ? Vector(large.select(means, 0)) : Vector();
}

Vector large_offsets(const Rows& X, Indices rows) {
  if (kDenseEnough * X.stored() < X.rows() * X.cols()) return {};
  const Index size = std::ssize(rows), count = std::min(size, kOffsetSample);
  Vector first(X.cols()), row(X.cols());
  X.copy_row(rows[0], first.data());
  if (first.lpNorm<Eigen::Infinity>() <= kHarmlessMean) return {};
  Vector squares = Vector::Zero(X.cols());
  for (Index k = 1; k < count; ++k) {
    X.copy_row(rows[k * size / count], row.data());
    squares += (row - first).cwiseAbs2();
  }
  return large_offsets(first, squares / double(2 * count));
}

RowMatrix Recentring::rows(const Rows& X, Indices rows, ThreadPool& pool) const {
  const Mirror mirror(offsets);
  RowMatrix moved(rows.size(), X.cols());
  pool.for_blocks(moved.rows(), rows_per_task(X), [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      auto row = Vector::Map(&moved(i, 0), X.cols());
      X.copy_row(rows[i], row.data());
      row -= offsets;
      if (!free_intercept) mirror.reflect(row), row[mirror.axis] += mirror.image;
    }
  });
  return moved;
}

void Recentring::convert(Matrix& weights, double sign) const {
  const Index n = offsets.size();
  for (Index k = 0; n > 0 && k < weights.cols(); ++k) {
    const auto w = Vector::Map(&weights(0, k), n);
    if (free_intercept) {
      weights(n, k) += sign * offsets.dot(w);
    } else {
      Mirror(offsets).reflect(w);
    }
  }
}

}  // namespace svmcore
