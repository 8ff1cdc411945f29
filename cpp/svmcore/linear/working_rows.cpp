#include "svmcore/linear/working_rows.hpp"

#include "svmcore/core/memory.hpp"
#include "svmcore/linalg/recentring.hpp"

namespace svmcore::linear {
namespace {

template <class S>
Rows contiguous_copy(const DenseRows<S>& view, std::shared_ptr<void>& storage, ThreadPool& pool) {
  constexpr Index kCachedRows = 64;
  const auto copy = std::make_shared<Buffer<S>>(view.stored());
  pool.for_blocks(view.rows, kCachedRows, [&](Index begin, Index end) {
    for (Index j = 0; j < view.cols; ++j) {
      for (Index i = begin; i < end; ++i) (*copy)[i * view.cols + j] = S(view.at(i, j));
    }
  });
  storage = copy;
  return DenseRows<S>{copy->data(), view.rows, view.cols, view.cols, 1};
}

}  // namespace

WorkingRows::WorkingRows(const Problem& given, ThreadPool& pool) : problem(given) {
  // No change of coordinates preserves ‖w‖₁, so there only a free intercept can help.
  if (given.free_intercept || !given.l1) offsets_ = large_offsets(given.G.X, given.G.rows);
  if (offsets_.size() > 0) {
    take_out_offsets(pool);
    return;
  }
  given.G.X.visit([&]<class View>(const View& view) {
    if constexpr (!View::kSparse) {
      if (view.col_stride != 1) problem.G.X = contiguous_copy(view, storage_, pool);
    }
  });
}

// A free intercept absorbs the offsets. Otherwise a reflection, which preserves ‖w‖, gathers them
// in one column, where Cholesky's method takes no harm from them.
void WorkingRows::take_out_offsets(ThreadPool& pool) {
  Features& G = problem.G;
  const auto copy = std::make_shared<RowMatrix>(centred_rows(G.X, G.rows, offsets_, pool));
  if (!problem.free_intercept) {
    Index axis = 0;
    offsets_.cwiseAbs().maxCoeff(&axis);
    const double length = std::copysign(offsets_.norm(), offsets_[axis]);
    normal_ = offsets_, normal_[axis] += length;
    normal_ /= normal_.norm();
    for (Index i = 0; i < copy->rows(); ++i) {
      auto row = Vector::Map(&(*copy)(i, 0), copy->cols());
      row -= 2 * normal_.dot(row) * normal_;
      row[axis] -= length;
    }
  }
  storage_ = copy, rows_ = index_range(G.size());
  G.X = Rows(*copy), G.rows = rows_;
}

void WorkingRows::enter(Matrix& weights) const { convert(weights, 1); }
void WorkingRows::leave(Matrix& weights) const { convert(weights, -1); }

void WorkingRows::convert(Matrix& weights, double sign) const {
  const Index n = offsets_.size();
  for (Index k = 0; n > 0 && k < weights.cols(); ++k) {
    auto w = Vector::Map(&weights(0, k), n);
    if (problem.free_intercept) {
      weights(n, k) += sign * offsets_.dot(w) / problem.G.constant;
    } else {
      w -= 2 * normal_.dot(w) * normal_;
    }
  }
}

}  // namespace svmcore::linear
