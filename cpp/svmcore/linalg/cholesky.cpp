#include "svmcore/linalg/cholesky.hpp"

#include <Eigen/Cholesky>

namespace svmcore {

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
    pool.for_blocks(rest, tile, [&](Index begin, Index end) {
      const Index size = end - begin;
      const auto top = panel.middleRows(begin, size);
      auto strip = matrix.block(next + begin, next + begin, rest - begin, size);
      strip.topRows(size).selfadjointView<Eigen::Lower>().rankUpdate(top, -1.0);
      strip.bottomRows(rest - end).noalias() -= panel.bottomRows(rest - end) * top.transpose();
    });
  }
  return true;
}

void solve_cholesky(const Eigen::Ref<const Matrix>& factor, Eigen::Ref<Vector> b) {
  factor.triangularView<Eigen::Lower>().solveInPlace(b);
  factor.triangularView<Eigen::Lower>().transpose().solveInPlace(b);
}

}  // namespace svmcore
