#include "svmcore/linalg/cholesky.hpp"

#include <Eigen/Cholesky>

namespace svmcore {
namespace {

// Multiples of the product kernel's 24 rows. Small matrices need smaller tiles to share among
// threads.
Index tile_for(Index order) {
  constexpr Index kLargeOrder = 1024, kSmallTile = 96, kLargeTile = 192;
  return order < kLargeOrder ? kSmallTile : kLargeTile;
}

// Shifts start at the rounding of the diagonal, and each failure costs a factorisation.
constexpr double kFirstShift = 1e-15, kShiftGrowth = 100;
constexpr double kLeastPivot = 1e-290;  // for a diagonal entry of zero

}  // namespace

void add_rank_update(Eigen::Ref<Matrix> matrix, const Eigen::Ref<const Matrix>& panel, double sign,
                     ThreadPool& pool) {
  const Index n = matrix.rows();
  pool.for_blocks(n, tile_for(n), [&](Index begin, Index end) {
    const Index size = end - begin;
    const auto top = panel.middleRows(begin, size);
    auto strip = matrix.block(begin, begin, n - begin, size);
    strip.topRows(size).selfadjointView<Eigen::Lower>().rankUpdate(top, sign);
    strip.bottomRows(n - end).noalias() += sign * panel.bottomRows(n - end) * top.transpose();
  });
}

bool factor_cholesky(Eigen::Ref<Matrix> matrix, ThreadPool& pool) {
  const Index n = matrix.rows();
  const Index tile = tile_for(n);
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
  for (double shift = kFirstShift; shift < 2 * max_shift; shift *= kShiftGrowth) {
    fill(matrix);
    matrix.diagonal().array() += shift * matrix.diagonal().array().abs() + kLeastPivot;
    if (factor_cholesky(matrix, pool)) return true;
  }
  return false;
}

void solve_cholesky(const Eigen::Ref<const Matrix>& factor, Eigen::Ref<Vector> b) {
  factor.triangularView<Eigen::Lower>().solveInPlace(b);
  factor.triangularView<Eigen::Lower>().transpose().solveInPlace(b);
}

}  // namespace svmcore
