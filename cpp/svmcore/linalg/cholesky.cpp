#include "svmcore/linalg/cholesky.hpp"

#include <Eigen/Cholesky>

namespace svmcore {

void add_rank_update(Eigen::Ref<Matrix> matrix, const Eigen::Ref<const Matrix>& panel, double sign,
                     ThreadPool& pool) {
  const Index n = matrix.rows();
  pool.for_blocks(n, n < 1024 ? 96 : 192, [&](Index begin, Index end) {
    const Index size = end - begin;
    const auto top = panel.middleRows(begin, size);
    auto strip = matrix.block(begin, begin, n - begin, size);
    strip.topRows(size).selfadjointView<Eigen::Lower>().rankUpdate(top, sign);
    strip.bottomRows(n - end).noalias() += sign * panel.bottomRows(n - end) * top.transpose();
  });
}

bool factor_cholesky(Eigen::Ref<Matrix> matrix, ThreadPool& pool) {
  const Index n = matrix.rows();
  const Index tile = n < 1024 ? 96 : 192;
  for (Index k = 0; k < n; k += tile) {
    const Index width = std::min(tile, n - k), next = k + width, rest = n - next;
    Eigen::Ref<Matrix> pivot = matrix.block(k, k, width, width);
    const Eigen::LLT<Eigen::Ref<Matrix>> llt(pivot);
    if (llt.info() != Eigen::Success || !pivot.diagonal().allFinite()) return false;
    auto panel = matrix.block(next, k, rest, width);
    pool.for_blocks(rest, tile, [&](Index begin, Index end) {
      llt.matrixU().solveInPlace<Eigen::OnTheRight>(panel.middleRows(begin, end - begin));
    });
    add_rank_update(matrix.bottomRightCorner(rest, rest), panel, -1, pool);
  }
  return true;
}

bool factor_shifted(Matrix& matrix, const std::function<void(Matrix&)>& fill, double max_shift,
                    ThreadPool& pool) {
  for (double shift = 1e-15; shift < 2 * max_shift; shift *= 100) {
    fill(matrix);
    matrix.diagonal().array() += shift * matrix.diagonal().array().abs() + 1e-290;
    if (factor_cholesky(matrix, pool)) return true;
  }
  return false;
}

void solve_cholesky(const Eigen::Ref<const Matrix>& factor, Eigen::Ref<Vector> b) {
  factor.triangularView<Eigen::Lower>().solveInPlace(b);
  factor.triangularView<Eigen::Lower>().transpose().solveInPlace(b);
}

}  // namespace svmcore
