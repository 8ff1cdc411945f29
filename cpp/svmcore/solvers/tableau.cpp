#include "svmcore/solvers/tableau.hpp"

#include <Eigen/LU>
#include "svmcore/core/simd.hpp"

namespace svmcore {
namespace {

// An entry below this share of its edge's length is rounding, and no pivot.
constexpr double kLeastPivot = 1e-11;
// A sum is good to this share of the product of its factors' lengths.
constexpr double kGradientRounding = 1e-15;
// Enough to be worth a task.
constexpr Index kTableEntriesPerTask = 200'000, kSolvedColumnsPerTask = 96;

}  // namespace

// With P the rows where s rests and Q the basic columns, the basic x is A(P, Q)⁻¹ times
// margins(P) + s(P) − A(P, others) · x(others). The basic s follows from that.
Tableau::Tableau(const Matrix& A, const Vector& margins, std::vector<Slopes> slopes,
                 const std::vector<bool>& basic, ThreadPool& pool)
    : pool_(pool), slopes_(std::move(slopes)) {
  const Index n = A.cols();
  IndexList columns[2], rows[2];  // resting, and basic
  for (Index v = 0; v < std::ssize(basic); ++v) {
    (basic[v] ? basic_ : resting_).push_back(v);
    (v < n ? columns : rows)[basic[v]].push_back(v < n ? v : v - n);
  }
  const Index core = std::ssize(rows[0]), idle = std::ssize(columns[0]),
              slack = std::ssize(rows[1]);
  const auto part = [&](Indices some_rows, Indices some_columns) -> Matrix {
    return A(some_rows, some_columns);
  };

  // The last column holds the values for now.
  table_.resize(A.rows(), n + 1);
  table_.topRows(core) << -part(rows[0], columns[0]), Matrix::Identity(core, core),
      margins(rows[0]);
  table_.bottomRows(slack) << part(rows[1], columns[0]), Matrix::Zero(slack, core),
      -margins(rows[1]);
  if (core > 0) {
    const Eigen::PartialPivLU<Matrix> factor(part(rows[0], columns[1]));
    const Matrix followers = part(rows[1], columns[1]);
    pool.for_blocks(idle + core + 1, kSolvedColumnsPerTask, [&](Index begin, Index end) {
      auto block = table_.middleCols(begin, end - begin);
      const Matrix solved = factor.solve(Matrix(block.topRows(core)));
      block.topRows(core) = solved;
      block.bottomRows(slack).noalias() += followers * solved;
    });
  }
  values_ = table_.col(n);
  current_ = Vector::NullaryExpr(A.rows(), [&](Index i) {
    const auto [below, above] = slopes_[basic_[i]];
    return (values_[i] < 0 && below > -kInfinity) || above == kInfinity ? below : above;
  });
  gradient_.resize(n), edge_lengths_.resize(n);
  for (Index j = 0; j < n; ++j) update_column(j, 0, values_.data());
}

void Tableau::update_column(Index column, double multiple, const double* other) {
  constexpr int kLanes = simd::kLanes<double>, kPacks = 4;
  double* const entries = &table_(0, column);
  const double* const slopes = current_.data();
  const Index size = table_.rows(), whole = size - size % (kPacks * kLanes);
  simd::Pack<double> gradients[kPacks] = {}, squares[kPacks] = {};
  for (Index i = 0; i < whole;) {
    for (int p = 0; p < kPacks; ++p, i += kLanes) {
      const auto entry = simd::load(entries + i) - multiple * simd::load(other + i);
      simd::store(entries + i, entry);
      gradients[p] += entry * simd::load(slopes + i), squares[p] += entry * entry;
    }
  }
  double gradient = simd::sum<double>(gradients[0] + gradients[1] + gradients[2] + gradients[3]);
  double square = 1 + simd::sum<double>(squares[0] + squares[1] + squares[2] + squares[3]);
  for (Index i = whole; i < size; ++i) {
    const double entry = entries[i] -= multiple * other[i];
    gradient += entry * slopes[i], square += entry * entry;
  }
  gradient_[column] = gradient, edge_lengths_[column] = square;
}

bool Tableau::step(double least_slope) {
  const Index column = steepest_edge(least_slope);
  if (column < 0) return false;
  const auto [below, above] = slopes_[resting_[column]];
  const double direction = above + gradient_[column] < 0 ? 1 : -1,
               own = direction > 0 ? above : below;
  const Vector edge = direction * table_.col(column);
  const Index row = walk(edge, direction * (own + gradient_[column]));
  if (row < 0) return false;
  const double length = std::max(0.0, -values_[row] / edge[row]);
  values_ += length * edge;
  values_[row] = direction * length, current_[row] = own;
  exchange(row, column);
  return true;
}

Index Tableau::steepest_edge(double least_slope) const {
  const double rounding = kGradientRounding * current_.norm();
  Index best = -1;
  double steepest = 0;
  for (Index j = 0; j < gradient_.size(); ++j) {
    const auto [below, above] = slopes_[resting_[j]];
    const double fall = std::max(-above - gradient_[j], below + gradient_[j]);
    if (!(fall > least_slope)) continue;
    const double squared = fall * fall / edge_lengths_[j];
    if (squared > std::max(steepest, rounding * rounding)) steepest = squared, best = j;
  }
  return best;
}

Index Tableau::walk(const Vector& edge, double slope) {
  const double least_pivot = kLeastPivot * edge.norm();
  std::vector<std::pair<double, Index>> kinks;  // a heap, with the nearest on top
  for (Index i = 0; i < edge.size(); ++i) {
    const auto [below, above] = slopes_[basic_[i]];
    if (std::abs(edge[i]) > least_pivot && current_[i] != (edge[i] > 0 ? above : below)) {
      kinks.emplace_back(values_[i] / edge[i], i);
    }
  }
  std::ranges::make_heap(kinks);
  for (; !kinks.empty(); kinks.pop_back()) {
    std::ranges::pop_heap(kinks);
    const Index i = kinks.back().second;
    const auto [below, above] = slopes_[basic_[i]];
    slope += (above - below) * std::abs(edge[i]);
    if (slope >= 0 || kinks.size() == 1) return i;
    current_[i] = edge[i] > 0 ? above : below;
  }
  return -1;
}

void Tableau::exchange(Index row, Index column) {
  const double pivot = table_(row, column);
  Vector entering = table_.col(column) / pivot;
  entering[row] = 1 / pivot, table_.col(column) = entering;
  pool_.for_blocks(
      gradient_.size(), 1 + kTableEntriesPerTask / table_.rows(), [&](Index begin, Index end) {
        for (Index j = begin; j < end; ++j) {
          update_column(j, j == column ? 0 : std::exchange(table_(row, j), 0), entering.data());
        }
      });
  std::swap(basic_[row], resting_[column]);
}

Vector Tableau::values() const {
  Vector all = Vector::Zero(slopes_.size());
  all(basic_) = values_;
  return all;
}

Vector Tableau::dual_slopes() const {
  Vector all(slopes_.size());
  all(basic_) = current_, all(resting_) = -gradient_;
  return all;
}

std::vector<bool> Tableau::basic() const {
  std::vector<bool> all(slopes_.size());
  for (const Index variable : basic_) all[variable] = true;
  return all;
}

}  // namespace svmcore
