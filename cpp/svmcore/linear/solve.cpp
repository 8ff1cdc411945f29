// The choice of method. Dual coordinate descent is cheap where the problem is well conditioned, and
// Newton's method finishes whatever it leaves.
#include "svmcore/linear/solve.hpp"

#include <random>

#include "svmcore/core/memory.hpp"
#include "svmcore/linalg/recentring.hpp"
#include "svmcore/linalg/row_kernels.hpp"
#include "svmcore/linear/dual_descent.hpp"
#include "svmcore/linear/loss.hpp"
#include "svmcore/linear/newton.hpp"

namespace svmcore::linear {
namespace {

// Even on easy data, coordinate descent takes about this many sweeps.
constexpr double kLeastSweeps = 12;
// Dense rows gain little from more lanes than this, so more machines go to other threads.
constexpr Index kDenseLanes = 5;

// On data this small, going on to this gap, or to this root of it, costs about a millisecond.
constexpr Index kPolishedEntries = 50'000;
constexpr double kPolishedGap = 1e-10, kPolishedRoot = 1e-12;

// Tall data starts from the solution for every eighth row, if that leaves so many for each weight.
constexpr Index kSampleStride = 8, kLeastRowsPerWeight = 25;
constexpr Index kLeastSampledRows = 2000;
constexpr double kSampleTol = 1e-2;  // below the sample's own error

const Mode descent_first{"descent_first",
                         "went first, as Newton's steps would be expensive on this shape"};
const Mode from_sample{"sample_start", "started from the solution for a sample of the many rows"};
const Mode narrowed{"narrowed_columns", "left out the many columns that no row uses"};
const Mode recentred{"recentred_columns",
                     "copied the rows, to move columns that lie far from zero"};

// The constant that a free intercept takes out of a regression's targets: their mean, or the
// nearest value whose tube holds them all.
double target_centre(const Objective& objective, const Member& member) {
  if (objective.loss != LossKind::tube || !objective.free_intercept) return 0;
  const auto targets = member.targets.col(0);
  const double low = targets.maxCoeff() - objective.width;
  const double high = targets.minCoeff() + objective.width;
  return low <= high ? 0.5 * (low + high) : targets.dot(member.costs) / member.costs.sum();
}

// Returns whether it did.
bool start_from_sample(const Problem& problem, const Panel& panel, ThreadPool& pool) {
  const Features& G = problem.G;
  const Index size = G.size() / kSampleStride;
  const bool tall = size >= std::max(kLeastSampledRows, kLeastRowsPerWeight * G.width());
  if (size < kSampleStride || !from_sample.chosen(tall)) return false;
  // The offset varies, so that a period in the rows does not bias the sample.
  IndexList places(size), rows(size);
  std::minstd_rand random;
  for (Index i = 0; i < size; ++i) {
    places[i] = i * kSampleStride + Index(random() % kSampleStride);
    rows[i] = G.rows[places[i]];
  }
  Problem smaller = problem;
  smaller.G.rows = rows;
  Run unseen(pool, kSampleTol, {});
  unseen.publishes = false;
  smaller.measure = Measure::gap;
  std::vector<Run> runs(panel.size(), unseen);
  std::vector<Member> members;
  for (std::size_t k = 0; k < panel.size(); ++k) {
    members.push_back({runs[k], panel[k]->targets(places, Eigen::all),
                       double(kSampleStride) * panel[k]->costs(places), panel[k]->weights,
                       Matrix::Zero(size, 1)});
  }
  Panel sampled;
  for (Member& member : members) sampled.push_back(&member);
  start_from_sample(smaller, sampled, pool);
  solve_in_primal(WeightSpace(smaller, pool), sampled);
  for (std::size_t k = 0; k < panel.size(); ++k) panel[k]->weights = std::move(members[k].weights);
  return true;
}

// Where more rows have curvature than there are weights, the dual is as stiff as one row is.
double least_descent_work(const Problem& problem, double mean_cost, Index outputs,
                          ThreadPool& pool) {
  if (problem.l1 || problem.smoothed() || problem.G.whitening) return kInfinity;
  double sweeps = kLeastSweeps;
  if (problem.loss == LossKind::tube && !problem.bounded() && problem.G.size() > problem.G.width())
    sweeps += 2 * mean_cost * WeightSpace(problem, pool).mean_squared_norm() / problem.ridge;
  return sweeps * sweep_work(problem) * double(outputs);
}

void choose_and_solve(const Problem& problem, Panel panel, std::optional<Method> method,
                      ThreadPool& pool) {
  const Index outputs = panel[0]->outputs(), count = std::ssize(panel);
  if (method == Method::coordinate_descent)
    return solve_by_dual_descent(problem, panel, panel[0]->run.work_left(), pool);
  const double newton_work = expected_newton_work(problem, panel[0]->costs.mean(), outputs, pool);
  const double descent_work = least_descent_work(problem, panel[0]->costs.mean(), outputs, pool);
  if (!method && descent_work < kInfinity && descent_first.chosen(descent_work < newton_work)) {
    const Index groups = problem.G.X.sparse() ? 1 : ceil_div(count, kDenseLanes);
    pool.for_each(groups, [&](Index k) {
      const Panel group(panel.begin() + count * k / groups,
                        panel.begin() + count * (k + 1) / groups);
      solve_by_dual_descent(problem, group, newton_work, pool);
    });
    explain(panel, descent_first);
    std::erase_if(panel, [](const Member* member) {
      return !member->run.next_solver_may_run() || member->run.report.violation <= member->goal;
    });
  } else if (!problem.bounded() && method != Method::bfgs && panel[0]->weights.isZero(0) &&
             start_from_sample(problem, panel, pool)) {
    explain(panel, from_sample);
  }
  if (!panel.empty())
    solve_in_primal(WeightSpace(problem, pool), panel, method.value_or(Method::newton));
}

// The solvers read dense rows fastest where each is contiguous.
template <class S>
Rows contiguous_copy(const DenseRows<S>& view, Indices rows, std::shared_ptr<void>& storage,
                     ThreadPool& pool) {
  constexpr Index kCachedRows = 64;
  const auto copy = std::make_shared<Buffer<S>>(std::ssize(rows) * view.cols);
  pool.for_blocks(std::ssize(rows), kCachedRows, [&](Index begin, Index end) {
    for (Index j = 0; j < view.cols; ++j) {
      for (Index i = begin; i < end; ++i) (*copy)[i * view.cols + j] = S(view.at(rows[i], j));
    }
  });
  storage = copy;
  return DenseRows<S>{copy->data(), std::ssize(rows), view.cols, view.cols, 1};
}

// Sparse rows without their empty columns, where those are most. Otherwise `kept` is empty.
struct Narrowing {
  explicit Narrowing(Rows& X) {
    constexpr Index kFewEntriesPerColumn = 4;
    visit_sparse(X, [&](auto view) {
      if (!narrowed.chosen(view.stored() < kFewEntriesPerColumn * view.cols)) return;
      std::vector<std::int32_t> places(view.cols);
      for (Index p = 0; p < view.stored(); ++p) places[view.columns[p]] = 1;
      for (Index j = 0; j < view.cols; ++j) {
        if (std::exchange(places[j], std::int32_t(kept.size()))) kept.push_back(j);
      }
      if (kept.empty() || !narrowed.chosen(2 * std::ssize(kept) < view.cols)) return kept.clear();
      columns.reserve(view.stored());
      for (Index p = 0; p < view.stored(); ++p) columns[p] = places[view.columns[p]];
      kept.push_back(view.cols);
      view.columns = columns.data(), view.cols = std::ssize(kept) - 1, X = view;
    });
  }

  IndexList kept;  // and the intercept's
  Buffer<std::int32_t> columns;
};

}  // namespace

double prepare(const Objective& objective, Index width, Member& member) {
  const Index rows = member.targets.rows(), outputs = member.outputs();
  if (member.run.polish && rows * width <= kPolishedEntries) {
    member.goal =
        std::min(member.goal, objective.measure == Measure::gap ? kPolishedGap : kPolishedRoot);
  }
  const double centre = target_centre(objective, member);
  if (centre != 0) member.targets.array() -= centre;
  if (member.weights.size() > 0) member.weights(width - 1, 0) -= centre;
  if (member.weights.size() == 0) member.weights.setZero(width, outputs);
  if (member.duals.size() == 0) return member.duals.setZero(rows, outputs), centre;
  const RowFormulas<> formulas(objective);
  Vector row(outputs);
  for (Index i = 0; i < rows; ++i) {
    if (outputs > 1) {
      Index own = 0;
      member.targets.row(i).maxCoeff(&own);
      row.head(outputs) = member.duals.row(i);  // GCC 12 misjudges an assignment that may resize
      project_row(objective.loss, {row.data(), std::size_t(outputs)}, own, member.costs[i]);
      member.duals.row(i) = row;
      continue;
    }
    double& beta = member.duals(i, 0);
    if (!formulas.two_sided && beta * member.targets(i, 0) < 0) beta = 0;
    beta = member.costs[i] * formulas.bounded(beta / member.costs[i]);
  }
  return centre;
}

double expected_work(const Problem& problem, double mean_cost, ThreadPool& pool) {
  return std::min(least_descent_work(problem, mean_cost, 1, pool),
                  expected_newton_work(problem, mean_cost, 1, pool));
}

void solve(const Problem& given, const Panel& panel, std::optional<Method> method) {
  ThreadPool& pool = panel[0]->run.pool;
  Problem problem = given;
  Features& G = problem.G;
  const Narrowing narrowing(G.X);
  const IndexList& kept = narrowing.kept;
  if (!kept.empty()) explain(panel, narrowed);
  // No change of coordinates preserves ‖w‖₁, so there only a free intercept can help.
  const Recentring recentring{
      recentred.chosen(true) && !G.whitening && (given.free_intercept || !given.l1)
          ? large_offsets(G.X, G.rows)
          : Vector(),
      given.free_intercept};
  std::shared_ptr<void> copy;
  if (recentring.offsets.size() > 0) {
    const auto moved = std::make_shared<RowMatrix>(recentring.rows(G.X, G.rows, pool));
    G.X = Rows(*moved), copy = moved;
    explain(panel, recentred);
  } else {
    given.G.X.visit([&]<class View>(const View& view) {
      if constexpr (!View::kSparse) {
        if (view.col_stride != 1) G.X = contiguous_copy(view, G.rows, copy, pool);
      }
    });
  }
  const IndexList copied_rows = index_range(copy ? G.size() : 0);
  if (copy) G.rows = copied_rows;

  std::vector<double> centres;
  for (Member* member : panel) {
    if (!kept.empty() && member->weights.size() > 0)
      member->weights = member->weights(kept, Eigen::all).eval();
    recentring.enter(member->weights);
    centres.push_back(prepare(problem, G.width(), *member));
  }
  choose_and_solve(problem, panel, method, pool);
  for (std::size_t k = 0; k < panel.size(); ++k) {
    recentring.leave(panel[k]->weights);
    panel[k]->weights(G.X.cols(), 0) += centres[k];
    if (kept.empty()) continue;
    const Matrix own =
        std::exchange(panel[k]->weights, Matrix::Zero(given.G.width(), panel[k]->outputs()));
    panel[k]->weights(kept, Eigen::all) = own;
  }
}

}  // namespace svmcore::linear
