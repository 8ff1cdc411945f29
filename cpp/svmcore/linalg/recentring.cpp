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

RowMatrix centred_rows(const Rows& X, Indices rows, const Vector& offsets, ThreadPool& pool) {
  RowMatrix centred(rows.size(), X.cols());
  pool.for_blocks(centred.rows(), rows_per_task(X), [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      X.copy_row(rows[i], centred.row(i).data());
      centred.row(i) -= offsets.transpose();
    }
  });
  return centred;
}

// Householder's reflection of (offsets, 1) onto the last axis. With the mirror's normal along their
// sum, nothing cancels, and the image is −length on that axis.
OffsetReflection::OffsetReflection(const Vector& offsets)
    : offsets_(offsets),
      normal_(offsets.size() + 1),
      length_(std::sqrt(1 + offsets.squaredNorm())) {
  normal_ << offsets, 1 + length_;
  normal_.normalize();
}

Vector OffsetReflection::operator()(const Vector& z) const {
  return z - 2 * normal_.dot(z) * normal_;
}

RowMatrix OffsetReflection::rows(const Rows& X, Indices rows, ThreadPool& pool) const {
  const Index n = X.cols();
  RowMatrix reflected(rows.size(), n + 1);
  pool.for_blocks(reflected.rows(), rows_per_task(X), [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      auto row = Vector::Map(reflected.row(i).data(), n + 1);
      X.copy_row(rows[i], row.data());
      row.head(n) -= offsets_, row[n] = 0;
      row -= 2 * normal_.dot(row) * normal_;
      row[n] -= length_;
    }
  });
  return reflected;
}

}  // namespace svmcore
