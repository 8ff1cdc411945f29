#include "svmcore/solvers/low_rank.hpp"

namespace svmcore {
namespace {

// Pivots are drawn so many at a time. One is passed over if those before it leave less than this
// share of it.
constexpr Index kPivotsPerDraw = 64, kFactorRowsPerTask = 512;
constexpr double kLeastNewShare = 1e-2;
// What is left is rounding below this share of the trace.
constexpr double kTraceRounding = 1e-12;

}  // namespace

bool LowRankFactor::is_complete() const { return !(left.sum() > kTraceRounding * trace_); }

// Evenly spaced along the running sum, from a random start.
IndexList LowRankFactor::draw_pivots(Index count) {
  const double spacing = left.sum() / double(count);
  double next = spacing * double(random_() % 1024) / 1024;
  IndexList pivots;
  for (Index i = 0; i < left.size(); ++i) {
    if ((next -= left[i]) >= 0) continue;
    pivots.push_back(i), next = spacing + std::fmod(next, spacing);
  }
  return pivots;
}

void LowRankFactor::grow(Index rank, ThreadPool& pool) {
  Index have = L.cols();
  L.conservativeResizeLike(RowMatrix::Zero(L.rows(), rank));
  while (have < rank && !is_complete()) {
    const IndexList pivots = draw_pivots(std::min(kPivotsPerDraw, rank - have)),
                    pivot_rows = picked(rows_, pivots);
    const Index count = std::ssize(pivots);
    const Matrix known = L.leftCols(have)(pivots, Eigen::all).transpose();
    // Eliminating among the pivots gives the combinations of their columns that make L's new ones.
    Matrix among = data_.block(pivot_rows, pivot_rows, pool) - known.transpose() * known;
    Matrix combinations = Matrix::Identity(count, count);
    IndexList kept;
    for (Index k = 0; k < count; ++k) {
      const double pivot = among(k, k);
      if (!(pivot > kLeastNewShare * left[pivots[k]])) continue;
      const Vector column = among.col(k) / std::sqrt(pivot),
                   combination = combinations.col(k) /= std::sqrt(pivot);
      for (Index l = k + 1; l < count; ++l)
        among.col(l) -= column[l] * column, combinations.col(l) -= column[l] * combination;
      kept.push_back(k);
    }
    const Matrix of_kernel = combinations(Eigen::all, kept), of_known = known * of_kernel;
    const Matrix columns = data_.block(rows_, pivot_rows, pool);
    pool.for_blocks(L.rows(), kFactorRowsPerTask, [&](Index begin, Index end) {
      auto own = L.middleRows(begin, end - begin);
      Matrix added = columns.middleRows(begin, end - begin) * of_kernel;
      added.noalias() -= own.leftCols(have) * of_known;
      own.middleCols(have, added.cols()) = added;
      left.segment(begin, end - begin) =
          (left.segment(begin, end - begin) - added.rowwise().squaredNorm()).cwiseMax(0);
    });
    have += std::ssize(kept);
    if (kept.empty()) left.setZero();
  }
  L.conservativeResize(L.rows(), have);
}

}  // namespace svmcore
