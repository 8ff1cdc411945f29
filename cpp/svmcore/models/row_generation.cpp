#include "svmcore/models/row_generation.hpp"

#include "svmcore/kernels/source.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

const Mode kRowGeneration{"row_generation", "a sample of the rows that grows, as few may matter"};

// Separable classes have about as many support vectors as features, and a sample should show that.
// But it stays so small a part of the rows that a failure costs little.
constexpr Index kUsualSample = 256, kSampleRowsPerFeature = 16;
constexpr Index kLeastSample = 64, kRowsPerSampleRow = 32;
// Rows enter while the subproblem stays below this share of the whole; past it, little is saved.
// With a Gram matrix, whose cost is quadratic, a larger share still saves much.
constexpr double kLargestSubproblem = 0.125, kLargestGramSubproblem = 0.35;
constexpr int kMostGenerations = 10;
// Rows this close to having a loss enter with those that have one, as they may be next.
constexpr double kNearLoss = 0.1, kFarFromLoss = 1e300;
// A row with a loss this large is likely to end as a support vector. Smaller ones often vanish once
// the worst rows have entered.
constexpr double kLastingLoss = 0.3;
// Without weights, checking a row takes a value for each support vector. Past this much work for
// each row, SMO on all of them is as quick. It must allow a fair number of support vectors.
constexpr double kMostCheckingWork = 6000, kLeastAffordableSupport = 16;
// What it saves is SMO's bookkeeping, which shows only on this many rows.
constexpr Index kLeastKernelRows = 50'000;

double affordable_support(const Task& task) {
  if (task.data.linear()) return kInfinity;
  return kMostCheckingWork / (kFloat64Cost * (kProfileCost + double(task.data.X.cols())));
}

Index sample_size(const Task& task) {
  const Index wanted = std::max(kUsualSample, kSampleRowsPerFeature * task.data.X.cols());
  return std::clamp(task.size() / kRowsPerSampleRow, kLeastSample, wanted);
}

double most_rows(const Task& task) {
  return (task.data.stores_gram() ? kLargestGramSubproblem : kLargestSubproblem) *
         double(task.size());
}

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
Machine solve_on(const Task& task, const DualProblem& problem, const IndexList& places, Run& run) {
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
                  run,
                  alone,
                  0,
                  index_range(size),
                  task.targets(places),
                  task.weights(places)};
  Machine machine = solve(part, DualProblem{.target = problem.target(places),
                                            .epsilon = problem.epsilon(places),
                                            .lower = problem.lower(places),
                                            .upper = problem.upper(places)});
  if (data.linear()) machine.weights = linear_weights(machine, data.X, task.run.pool);
  for (Index& row : machine.rows) row = rows[row];
  machine.values = {};
  return machine;
}

struct Candidate {
  double excess;  // its loss, or how far it is from one
  Index place;
};

// The rows outside `chosen` that have a loss, or nearly.
std::vector<Candidate> candidates(const Task& task, const DualProblem& problem,
                                  const Machine& machine, const IndexList& chosen) {
  Dataset& data = task.data;
  const Vector values =
      data.linear()
          ? row_dots(data.X, task.rows, machine.weights.col(0), task.run.pool)
          : data.product(task.rows, machine.rows, machine.coefficients.col(0), task.run.pool);
  const double intercept = machine.intercepts[0];
  std::vector<Candidate> found;
  auto next = chosen.begin();
  for (Index i = 0; i < task.size(); ++i) {
    if (next != chosen.end() && *next == i) {
      ++next;
      continue;
    }
    const double error = problem.target[i] - values[i] - intercept;
    // Arithmetic in place of branches, which the labels would make unpredictable.
    const double excess = std::max(error - kFarFromLoss * !(problem.upper[i] > 0),
                                   -error - kFarFromLoss * !(problem.lower[i] < 0)) -
                          problem.epsilon[i];
    if (excess > -kNearLoss) found.push_back({excess, i});
  }
  return found;
}

}  // namespace

bool has_rows_to_generate(const Task& task) {
  constexpr Index kLeastGenerations = 4;
  const Dataset& data = task.data;
  const bool pays = data.linear() ? most_rows(task) >= kLeastGenerations * kLeastSample
                                  : task.size() >= kLeastKernelRows &&
                                        affordable_support(task) >= kLeastAffordableSupport;
  return data.kernel.has_formula() && task.size() > kLeastGenerations * kLeastSample &&
         kRowGeneration.chosen(pays);
}

// Rows without a loss and without a coefficient add nothing to the objective, the gap or the
// violation, so the last subproblem's report is that of the whole.
Machine run_row_generation(const Task& task, const DualProblem& problem, Run& run) {
  Report& report = run.report;
  run.explain(kRowGeneration);
  const Index intake = sample_size(task);
  IndexList chosen = first_sample(task.targets, intake);
  for (int generation = 1;; ++generation) {
    const Machine machine = solve_on(task, problem, chosen, run);
    if (report.status != Status::converged) return machine;
    const double support = double((machine.coefficients.array() != 0).count());
    if (support > affordable_support(task) ||
        (generation == 1 && !task.data.linear() && 2 * support > double(chosen.size()))) {
      report.status = Status::handed_over;
      return machine;
    }
    std::vector<Candidate> found = candidates(task, problem, machine, chosen);
    const auto count_above = [&](double loss) {
      return std::ranges::count_if(found, [=](const Candidate& c) { return c.excess > loss; });
    };
    if (count_above(0) == 0) return machine;
    report.status = Status::handed_over;
    const Index lasting = count_above(kLastingLoss);
    const Index entering = std::min(std::ssize(found), std::max(intake, 2 * lasting));
    if (generation == kMostGenerations || double(std::ssize(chosen) + entering) > most_rows(task) ||
        support + double(lasting) > 2 * affordable_support(task))
      return machine;
    std::ranges::nth_element(found, found.begin() + entering - 1, {},
                             [](const Candidate& c) { return std::pair(-c.excess, c.place); });
    for (Index k = 0; k < entering; ++k) chosen.push_back(found[k].place);
    std::ranges::sort(chosen);
  }
}

}  // namespace svmcore
