#include "svmcore/models/row_generation.hpp"

#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// Separable classes have about as many support vectors as features, and a sample must show that.
constexpr Index kLeastSample = 256, kSampleRowsPerFeature = 16;
// Rows enter while the subproblem stays below this share of the whole; past it, little is saved.
constexpr double kLargestSubproblem = 0.125;
constexpr int kMostGenerations = 10;
// Rows this close to having a loss enter with those that have one, as they may be next.
constexpr double kNearLoss = 0.1;

// Evenly spaced places, as many for each target, so that a rare class is not missed.
IndexList first_sample(const Vector& targets, Index size) {
  Index counts[3] = {}, waiting[3] = {};
  for (const double target : targets) ++counts[Index(target) + 1];
  IndexList places;
  for (Index i = 0; i < targets.size(); ++i) {
    const Index group = Index(targets[i]) + 1;
    if (waiting[group]-- > 0) continue;
    places.push_back(i);
    waiting[group] = 2 * counts[group] / size;
  }
  return places;
}

// The rows are copied, so that nothing is prepared for those left out.
Machine solve_on(const Task& task, const DualProblem& problem, const IndexList& places) {
  const Index size = std::ssize(places);
  RowMatrix X(size, task.data.X.cols());
  IndexList rows(size);
  for (Index k = 0; k < size; ++k) {
    task.data.X.copy_row(rows[k] = task.rows[places[k]], X.row(k).data());
  }
  Dataset data(Rows(X), task.data.kernel, IndexList(size, 0), task.data.row_cache_bytes);
  Siblings alone{.matrices = Allowance(data.row_cache_bytes)};
  const Task part{data,
                  task.settings,
                  task.run,
                  alone,
                  0,
                  index_range(size),
                  task.targets(places),
                  task.weights(places)};
  Machine machine = solve(part, DualProblem{.target = problem.target(places),
                                            .epsilon = problem.epsilon(places),
                                            .lower = problem.lower(places),
                                            .upper = problem.upper(places)});
  machine.weights = linear_weights(machine, data.X, task.run.pool);
  for (Index& row : machine.rows) row = rows[row];
  machine.values = {};
  return machine;
}

// The places outside `chosen` that have a loss, or nearly; empty if none has one.
IndexList entering_rows(const Task& task, const DualProblem& problem, const Machine& machine,
                        const IndexList& chosen) {
  const Vector values = row_dots(task.data.X, task.rows, machine.weights.col(0), task.run.pool);
  const double intercept = machine.intercepts[0];
  IndexList entering;
  bool any_loss = false;
  auto next = chosen.begin();
  for (Index i = 0; i < task.size(); ++i) {
    if (next != chosen.end() && *next == i) {
      ++next;
      continue;
    }
    const double error = problem.target[i] - values[i] - intercept;
    const double excess = std::max(problem.upper[i] > 0 ? error : -kInfinity,
                                   problem.lower[i] < 0 ? -error : -kInfinity) -
                          problem.epsilon[i];
    any_loss |= excess > 0;
    if (excess > -kNearLoss) entering.push_back(i);
  }
  return any_loss ? entering : IndexList();
}

}  // namespace

Index row_generation_sample(Index features) {
  return std::max(kLeastSample, kSampleRowsPerFeature * features);
}

// Rows without a loss and without a coefficient add nothing to the objective, the gap or the
// violation, so the last subproblem's report is that of the whole.
Machine run_row_generation(const Task& task, const DualProblem& problem) {
  Report& report = task.run.report;
  IndexList chosen = first_sample(task.targets, row_generation_sample(task.data.X.cols()));
  for (int generation = 1;; ++generation) {
    const Machine machine = solve_on(task, problem, chosen);
    if (report.status != Status::converged) return machine;
    const IndexList entering = entering_rows(task, problem, machine, chosen);
    if (entering.empty()) return machine;
    report.status = Status::stalled;
    const double size = double(chosen.size() + entering.size());
    if (generation == kMostGenerations || size > kLargestSubproblem * double(task.size()))
      return machine;
    const auto middle = chosen.insert(chosen.end(), entering.begin(), entering.end());
    std::ranges::inplace_merge(chosen, middle);
  }
}

}  // namespace svmcore
