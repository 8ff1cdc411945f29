// The choice of method. Dual coordinate descent is cheap where the problem is well conditioned, and
// Newton's method finishes whatever it leaves.
#include "svmcore/linear/solve.hpp"

#include <random>

#include "svmcore/linear/dual_descent.hpp"
#include "svmcore/linear/loss.hpp"
#include "svmcore/linear/newton.hpp"
#include "svmcore/linear/working_rows.hpp"

namespace svmcore::linear {
namespace {

// Even on easy data, coordinate descent takes about this many sweeps.
constexpr double kLeastSweeps = 12;
// Dense rows gain little from more lanes than this, so more machines go to other threads.
constexpr Index kDenseLanes = 5;

// On data this small, going on to this gap costs about a millisecond.
constexpr Index kPolishedEntries = 50'000;
constexpr double kPolishedGap = 1e-10;

// Tall data starts from the solution for every eighth row, if that leaves so many for each weight.
constexpr Index kSampleStride = 8, kLeastRowsPerWeight = 25;
constexpr Index kLeastSampledRows = 2000;
constexpr double kSampleTol = 1e-2;  // below the sample's own error

// Gives a member a feasible start of the right shape.
void prepare_start(const Problem& problem, Member& member) {
  const Index rows = problem.G.size(), outputs = member.outputs();
  if (member.weights.size() == 0) member.weights.setZero(problem.G.width(), outputs);
  if (member.duals.size() == 0) return void(member.duals.setZero(rows, outputs));
  const RowFormulas formulas(problem);
  Vector row(outputs);
  for (Index i = 0; i < rows; ++i) {
    if (outputs > 1) {
      Index own = 0;
      member.targets.row(i).maxCoeff(&own);
      row.head(outputs) = member.duals.row(i);  // GCC 12 misjudges an assignment that may resize
      project_on_simplex({row.data(), std::size_t(outputs)}, own, member.costs[i]);
      member.duals.row(i) = row;
      continue;
    }
    double& beta = member.duals(i, 0);
    if (!formulas.two_sided && beta * member.targets(i, 0) < 0) beta = 0;
    beta = RowFormulas::clamped(beta, formulas.bound * member.costs[i]);
  }
}

// The constant that a free intercept takes out of a regression's targets: their mean, or the
// nearest value whose tube holds them all.
double target_centre(const Problem& problem, const Member& member) {
  if (problem.loss != LossKind::tube || !problem.free_intercept) return 0;
  const auto targets = member.targets.col(0);
  const double low = targets.maxCoeff() - problem.epsilon;
  const double high = targets.minCoeff() + problem.epsilon;
  return low <= high ? 0.5 * (low + high) : targets.dot(member.costs) / member.costs.sum();
}

void start_from_sample(const Problem& problem, const Panel& panel, ThreadPool& pool) {
  const Features& G = problem.G;
  const Index size = G.size() / kSampleStride;
  if (size < std::max(kLeastSampledRows, kLeastRowsPerWeight * G.width())) return;
  // The offset varies, so that a period in the rows does not bias the sample.
  IndexList places(size), rows(size);
  std::minstd_rand random;
  for (Index i = 0; i < size; ++i) {
    places[i] = i * kSampleStride + Index(random() % kSampleStride);
    rows[i] = G.rows[places[i]];
  }
  Problem smaller = problem;
  smaller.G.rows = rows;
  std::vector<Member> members;
  for (std::size_t k = 0; k < panel.size(); ++k) {
    Member& sampled = members.emplace_back(
        Member{panel[k]->run, Matrix(size, panel[k]->outputs()), Vector(size)});
    for (Index i = 0; i < size; ++i) {
      sampled.targets.row(i) = panel[k]->targets.row(places[i]);
      sampled.costs[i] = double(kSampleStride) * panel[k]->costs[places[i]];
    }
    prepare_start(smaller, sampled);
  }
  Panel sampled;
  for (Member& member : members) sampled.push_back(&member);
  const double tol = panel[0]->run.tol;
  for (Member& member : members) member.run.tol = std::max(tol, kSampleTol);
  start_from_sample(smaller, sampled, pool);
  solve_by_newton(smaller, sampled, pool);
  for (std::size_t k = 0; k < panel.size(); ++k) {
    panel[k]->weights = std::move(members[k].weights);
    panel[k]->run.tol = tol, panel[k]->run.report.duality_gap.reset();
  }
}

void choose_and_solve(const Problem& problem, Panel panel, ThreadPool& pool) {
  const Index outputs = panel[0]->outputs();
  const double newton_work = expected_newton_work(problem, *panel[0]);
  if (!problem.l1 && newton_work > kLeastSweeps * sweep_work(problem) * double(outputs)) {
    const Index count = std::ssize(panel);
    const Index groups = problem.G.X.sparse() ? 1 : ceil_div(count, kDenseLanes);
    pool.for_each(groups, [&](Index k) {
      const Panel group(panel.begin() + count * k / groups,
                        panel.begin() + count * (k + 1) / groups);
      solve_by_dual_descent(problem, group, newton_work, pool);
    });
    std::erase_if(panel, [](const Member* done) {
      return done->run.report.status == Status::converged || !done->run.next_solver_may_run();
    });
  } else if (problem.squared && panel[0]->weights.isZero(0)) {
    start_from_sample(problem, panel, pool);
  }
  if (!panel.empty()) solve_by_newton(problem, panel, pool);
}

}  // namespace

void solve(const Problem& given, const Panel& panel, ThreadPool& pool) {
  const WorkingRows working(given, pool);
  const Problem& problem = working.problem;
  const Index last = problem.G.X.cols();
  const double tol = panel[0]->run.tol;
  const bool polish = panel[0]->run.polish && problem.G.X.stored() <= kPolishedEntries;
  std::vector<double> centres;
  for (Member* member : panel) {
    const double centre = centres.emplace_back(target_centre(problem, *member));
    if (centre != 0) member->targets.array() -= centre;
    if (member->weights.size() > 0) member->weights(last, 0) -= centre;
    working.enter(member->weights);
    prepare_start(problem, *member);
    if (polish) member->run.tol = std::min(tol, kPolishedGap);
  }
  choose_and_solve(problem, panel, pool);
  for (std::size_t k = 0; k < panel.size(); ++k) {
    working.leave(panel[k]->weights);
    panel[k]->weights(last, 0) += centres[k];
    Run& run = panel[k]->run;
    run.tol = tol;
    if (run.report.violation <= tol) run.report.status = Status::converged;
  }
}

}  // namespace svmcore::linear
