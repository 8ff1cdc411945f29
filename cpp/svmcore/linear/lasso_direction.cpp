// Newton's model under the penalty ‖w‖₁ is a lasso problem. It is solved over a working set of
// features: those in use, and the most promising of the others. Its zeros are exact.
#include <random>

#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/row_kernels.hpp"
#include "svmcore/linalg/work.hpp"
#include "svmcore/linear/directions.hpp"

namespace svmcore::linear {
namespace {

constexpr Index kLeastNewFeatures = 64;     // past this, the working set may double at each step
constexpr Index kMostSweeps = 300;          // over sparse columns, for one step
constexpr int kMostRounds = 30;             // of sweeps and a factorisation, for one step
constexpr double kRelativeDamping = 1e-13;  // keeps dependent columns solvable
constexpr Index kGatheredRows = 2048;

const Mode by_columns{
    "lasso_by_columns",
    "swept the sparse columns of a working set of features, before factoring any"};

// minimise  slopesᵀ(z − start) + ½ (z − start)ᵀ H (z − start) + Σ prices · |z|,  where H = AᵀDA.
// The last variable is the intercept.
struct Lasso {
  IndexList features;
  Vector start, slopes, prices, z;

  Index size() const { return z.size(); }

  // How far zero is from the subdifferential in variable j, whose smooth part has this slope.
  double violation(Index j, double slope) const {
    return z[j] != 0 ? std::abs(slope + std::copysign(prices[j], z[j]))
                     : std::max(std::abs(slope) - prices[j], 0.0);
  }
  double worst_violation(const Vector& at_slopes) const {
    double worst = 0;
    for (Index j = 0; j < size(); ++j) worst = std::max(worst, violation(j, at_slopes[j]));
    return worst;
  }
  // Minimises over variable j, and returns its change.
  double update(Index j, double slope, double curvature) {
    const double pull = curvature * z[j] - slope, before = z[j];
    z[j] = std::abs(pull) > prices[j] ? (pull - std::copysign(prices[j], pull)) / curvature : 0;
    return z[j] - before;
  }
};

Lasso choose_working_set(const Problem& problem, const QuadraticModel& model) {
  const Index n = problem.G.X.cols();
  const double *w = model.weights.data(), *combined = model.combined.data();
  Lasso lasso;
  std::vector<std::pair<double, Index>> candidates;
  for (Index j = 0; j < n; ++j) {
    if (w[j] != 0) {
      lasso.features.push_back(j);
    } else if (std::abs(combined[j]) > 1) {
      candidates.emplace_back(-std::abs(combined[j]), j);
    }
  }
  const Index wanted = std::max(kLeastNewFeatures, std::ssize(lasso.features));
  if (wanted < std::ssize(candidates)) {
    std::nth_element(candidates.begin(), candidates.begin() + wanted, candidates.end());
    candidates.resize(wanted);
  }
  for (const auto& candidate : candidates) lasso.features.push_back(candidate.second);
  std::ranges::sort(lasso.features);
  lasso.features.push_back(n);
  const Index size = std::ssize(lasso.features);
  lasso.start.resize(size), lasso.slopes.resize(size), lasso.prices.setOnes(size);
  for (Index k = 0; k < size; ++k) {
    lasso.start[k] = w[lasso.features[k]], lasso.slopes[k] = -combined[lasso.features[k]];
  }
  lasso.prices[size - 1] = !problem.free_intercept;
  lasso.z = lasso.start;
  return lasso;
}

// A sparse matrix that owns its arrays.
struct Compressed {
  std::vector<double> values;
  std::vector<std::int32_t> indices;
  std::vector<std::int64_t> offsets{0};

  SparseRows<double> view(Index width) const {
    return {values.data(), indices.data(), offsets.data(), std::ssize(offsets) - 1, width};
  }
};

// The columns of √D · A, from its rows without the constant.
Compressed weighted_columns(const SparseRows<double>& rows, const Vector& curvatures,
                            double constant) {
  Compressed columns;
  columns.offsets.assign(rows.cols + 2, 0);
  for (Index p = 0; p < rows.stored(); ++p) ++columns.offsets[rows.columns[p] + 1];
  columns.offsets.back() = rows.rows;
  std::partial_sum(columns.offsets.begin(), columns.offsets.end(), columns.offsets.begin());
  columns.values.resize(columns.offsets.back()), columns.indices.resize(columns.offsets.back());
  std::vector<std::int64_t> next = columns.offsets;
  for (Index i = 0; i < rows.rows; ++i) {
    const auto put = [&, scale = std::sqrt(curvatures[i])](Index j, double x) {
      columns.values[next[j]] = scale * x, columns.indices[next[j]++] = std::int32_t(i);
    };
    rows.for_each(i, put), put(rows.cols, constant);
  }
  return columns;
}

// Coordinate descent over sparse columns. Returns whether it reached the goal.
bool descend_on_columns(Lasso& lasso, const SparseRows<double>& columns, double damping,
                        double goal, Index sweeps, Monitor& monitor) {
  Vector values = Vector::Zero(columns.cols), squares = Vector::Constant(lasso.size(), damping);
  for (Index j = 0; j < lasso.size(); ++j) {
    columns.for_each(j, [&](Index, double x) { squares[j] += x * x; });
  }
  IndexList order = index_range(lasso.size());
  std::minstd_rand random;
  for (Index sweep = 0; sweep < sweeps && !monitor.reason_to_stop(); ++sweep) {
    monitor.heartbeat();
    for (Index k = lasso.size() - 1; k > 0; --k) std::swap(order[k], order[random() % (k + 1)]);
    double worst = 0;
    for (const Index j : order) {
      const double slope = lasso.slopes[j] + row_dot(columns, j, values.data());
      worst = std::max(worst, lasso.violation(j, slope));
      const double change = lasso.update(j, slope, squares[j]);
      if (change != 0) add_row(columns, j, change, values.data());
    }
    if (worst <= goal) return true;
  }
  return false;
}

// Alternates coordinate descent, which finds the signs, with exact solves for the non-zeros.
class GramLasso {
 public:
  // `gram` is the whole of H.
  GramLasso(Lasso& lasso, const Matrix& gram, ThreadPool& pool)
      : lasso_(lasso), gram_(gram), pool_(pool), slopes_(lasso.slopes) {
    for (Index j = 0; j < lasso.size(); ++j) moved(j, lasso.z[j] - lasso.start[j]);
  }

  void solve(double goal) {
    const double size = double(lasso_.size());
    const Index sweeps = 2 + Index(Work::cholesky(size) / (kIndexedWork * size * size));
    for (int round = 0; round < kMostRounds && !pool_.monitor().reason_to_stop(); ++round) {
      for (Index sweep = 0; sweep < sweeps; ++sweep) {
        pool_.monitor().heartbeat();
        for (Index j = 0; j < lasso_.size(); ++j)
          moved(j, lasso_.update(j, slopes_[j], gram_(j, j)));
        if (lasso_.worst_violation(slopes_) <= goal) return;
      }
      solve_for_signs();
      if (lasso_.worst_violation(slopes_) <= goal) return;
    }
  }

 private:
  void moved(Index j, double change) {
    if (change != 0) slopes_ += change * gram_.col(j);
  }

  // Minimises with the signs fixed. A variable that reaches zero on the way is held there by a
  // multiplier, which costs one more solve with the same factor.
  void solve_for_signs() {
    Vector& z = lasso_.z;
    IndexList used;
    for (Index j = 0; j < lasso_.size(); ++j) {
      if (z[j] != 0) used.push_back(j);
    }
    const Index count = std::ssize(used);
    Matrix block(count, count), factor;
    Vector step(count);
    for (Index q = 0; q < count; ++q) {
      const Index j = used[q];
      step[q] = -slopes_[j] - std::copysign(lasso_.prices[j], z[j]);
      for (Index p = 0; p < count; ++p) block(p, q) = gram_(used[p], j);
    }
    factor_or_refuse(factor, block, pool_);
    solve_cholesky(factor, step);
    const Vector before = z;
    std::vector<Vector> held;  // H⁻¹ less their outer products is the inverse for the others
    for (;;) {
      pool_.monitor().heartbeat();
      double length = 1;
      Index blocking = -1;
      for (Index q = 0; q < count; ++q) {
        const double value = z[used[q]];
        if (value == 0) step[q] = 0;
        if (lasso_.prices[used[q]] > 0 && value * (value + length * step[q]) < 0)
          length = -value / step[q], blocking = q;
      }
      for (Index q = 0; q < count; ++q) z[used[q]] += length * step[q];
      if (blocking < 0) break;
      z[used[blocking]] = 0;
      Vector response = Vector::Unit(count, blocking);
      solve_cholesky(factor, response);
      const double whole = response[blocking];
      for (const Vector& earlier : held) response -= earlier[blocking] * earlier;
      if (!(response[blocking] > kLeastPivotShare * whole)) break;
      step = (1 - length) * (step - step[blocking] / response[blocking] * response);
      held.push_back(response / std::sqrt(response[blocking]));
    }
    for (const Index j : used) moved(j, z[j] - before[j]);
  }

  static constexpr double kLeastPivotShare = 1e-6;  // below it, a new factor is needed

  Lasso& lasso_;
  const Matrix& gram_;
  ThreadPool& pool_;
  Vector slopes_;
};

class LassoFinder final : public DirectionFinder {
 public:
  LassoFinder(const Problem& problem, double memory_bytes, Run& run)
      : problem_(problem), G_(problem.G), memory_bytes_(memory_bytes), run_(run), pool_(run.pool) {}

  Matrix direction(const QuadraticModel& model) override {
    const CurvedRows curved(G_, model);
    Lasso lasso = choose_working_set(problem_, model);
    const Index size = lasso.size();
    const double goal = model.accuracy * lasso.worst_violation(lasso.slopes);
    const double damping = curved.size() > 0 ? kLeastCurvature : curved.intercept_damping;
    Matrix gram;
    if (G_.X.sparse() && by_columns.chosen(true)) {
      run_.explain(by_columns);
      const Compressed rows = sparse_rows(curved, lasso);
      const IndexList all = index_range(curved.size());
      const Features A{rows.view(size - 1), all, G_.constant};
      const bool fits = 3 * sizeof(double) * double(size) * double(size) <= memory_bytes_;
      const Compressed columns =
          weighted_columns(rows.view(size - 1), curved.curvatures, G_.constant);
      const Index sweeps = fits ? affordable_sweeps(A) : kMostSweeps;
      if (!descend_on_columns(lasso, columns.view(curved.size()), damping, goal, sweeps,
                              pool_.monitor()) &&
          fits) {
        gram.setZero(size, size);
        A.add_gram(curved.curvatures, gram, pool_);
      }
    } else {
      gram = dense_gram(curved, lasso);
    }
    for (Index j = 0; j < gram.cols(); ++j) {
      gram(j, j) += kRelativeDamping * gram(j, j) + damping;
      for (Index k = j + 1; k < size; ++k) gram(j, k) = gram(k, j);
    }
    if (gram.size() > 0) GramLasso(lasso, gram, pool_).solve(goal);

    Matrix step = Matrix::Zero(G_.width(), 1);
    for (Index k = 0; k < size; ++k) step(lasso.features[k], 0) = lasso.z[k] - lasso.start[k];
    return step;
  }

 private:
  static constexpr double kLeastCurvature = 1e-100;  // for a column without curved rows

  // As many as cost what the Gram matrix and a few factorisations would.
  static Index affordable_sweeps(const Features& A) {
    if (A.size() == 0) return 1;
    const Work work(A.X);
    const double rows = double(A.size());
    const double factoring = work.outer_products(rows) + 3 * Work::cholesky(work.width);
    return Index(std::min(double(kMostSweeps), factoring / work.pass(2 * rows)));
  }

  // The curved rows in the working set's columns, without the constant.
  Compressed sparse_rows(const CurvedRows& curved, const Lasso& lasso) {
    slots_.resize(G_.X.cols(), -1);
    for (Index k = 0; k + 1 < lasso.size(); ++k) slots_[lasso.features[k]] = std::int32_t(k);
    Compressed out;
    visit_sparse(G_.X, [&](const auto& view) {
      std::size_t stored = 0;
      for (Index i = 0; i < curved.size(); ++i) {
        const Index row = curved.rows[i];
        if (i + 2 < curved.size()) request_row(view, curved.rows[i + 2]);
        const std::size_t room = stored + view.offsets[row + 1] - view.offsets[row];
        if (room > out.values.size()) out.values.resize(2 * room), out.indices.resize(2 * room);
        view.for_each(row, [&](Index j, double x) {
          out.values[stored] = x, out.indices[stored] = slots_[j];
          stored += slots_[j] >= 0;
        });
        out.offsets.push_back(stored);
      }
    });
    for (Index k = 0; k + 1 < lasso.size(); ++k) slots_[lasso.features[k]] = -1;
    return out;
  }

  // The lower triangle of H.
  Matrix dense_gram(const CurvedRows& curved, const Lasso& lasso) const {
    const Index n = lasso.size() - 1;
    Matrix gram = Matrix::Zero(n + 1, n + 1);
    if (n == G_.X.cols()) {
      Features{G_.X, curved.rows, G_.constant}.add_gram(curved.curvatures, gram, pool_);
      return gram;
    }
    RowMatrix gathered(std::min(kGatheredRows, curved.size()), n);
    Vector row(G_.X.cols());
    for (Index first = 0; first < curved.size(); first += kGatheredRows) {
      const IndexList some = index_range(std::min(kGatheredRows, curved.size() - first));
      for (const Index i : some) {
        G_.X.copy_row(curved.rows[first + i], row.data());
        for (Index k = 0; k < n; ++k) gathered(i, k) = row[lasso.features[k]];
      }
      Features{Rows(gathered), some, G_.constant}.add_gram(
          curved.curvatures.segment(first, std::ssize(some)), gram, pool_);
    }
    return gram;
  }

  const Problem& problem_;
  const Features& G_;
  double memory_bytes_;
  Run& run_;
  ThreadPool& pool_;
  std::vector<std::int32_t> slots_;  // each feature's place in the working set, or −1
};

}  // namespace

std::unique_ptr<DirectionFinder> make_lasso_finder(const Problem& problem, double memory_bytes,
                                                   Run& run) {
  return std::make_unique<LassoFinder>(problem, memory_bytes, run);
}

}  // namespace svmcore::linear
