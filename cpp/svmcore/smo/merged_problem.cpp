#include "svmcore/smo/merged_problem.hpp"

#include "svmcore/smo/state.hpp"

namespace svmcore {
namespace {

double entry_or_zero(const Vector& vector, Index i) { return vector.size() ? vector[i] : 0.0; }

bool nearly_equal(double a, double b) {
  return a == b || std::abs(a - b) <= 1e-14 * std::min(std::abs(a), std::abs(b));
}

// The variables of each group, by the ranks of their rows.
IndexList order_by_rank(const DualProblem& problem, Indices ranks) {
  IndexList order = index_range(problem.size());
  for (int g = 0; g < problem.groups() && !ranks.empty(); ++g) {
    const Index begin = problem.group_begin(g), end = problem.group_end(g);
    const auto rank = [&](Index i) { return ranks[std::max<Index>(0, problem.rows[i])]; };
    std::vector<std::int32_t> next(ranks.size() + 1);
    for (Index i = begin; i < end; ++i) ++next[rank(i) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (Index i = begin; i < end; ++i) order[begin + next[rank(i)]++] = i;
  }
  return order;
}

}  // namespace

// Losses of one shape add up: bounds add, and so do the reciprocals of the ridges.
MergedProblem::MergedProblem(const DualProblem& original, Indices stand_ins, Indices ranks)
    : original_(original), merged_into_(original.size()) {
  const Index size = original.size();
  for (Vector* vector :
       {&problem.target, &problem.ridge, &problem.epsilon, &problem.lower, &problem.upper}) {
    vector->resize(size);
  }
  problem.rows.reserve(size);
  std::vector<std::int32_t> latest(stand_ins.size(), -1);  // by row: its last merged variable
  Index count = 0;
  for (const Index i : order_by_rank(original, ranks)) {
    while (std::ssize(problem.later_groups) < original.group_of(i))
      problem.later_groups.push_back(count);
    const Index row =
        original.rows[i] == DualProblem::kNoRow ? DualProblem::kNoRow : stand_ins[original.rows[i]];
    const double ridge = entry_or_zero(original.ridge, i),
                 epsilon = entry_or_zero(original.epsilon, i);
    const double lower = original.lower[i], upper = original.upper[i];
    const Index j = row == DualProblem::kNoRow ? -1 : latest[row];
    const bool same_shape =
        j >= (problem.later_groups.empty() ? 0 : problem.later_groups.back()) &&
        (original.outputs == 1 || problem.sides[j] == original.sides[i]) &&
        problem.target[j] == original.target[i] && problem.epsilon[j] == epsilon &&
        (ridge > 0) == (problem.ridge[j] > 0) &&
        (ridge == 0 || (nearly_equal(lower * ridge, problem.lower[j] * problem.ridge[j]) &&
                        nearly_equal(upper * ridge, problem.upper[j] * problem.ridge[j])));
    if (same_shape) {
      problem.lower[j] += lower, problem.upper[j] += upper;
      if (ridge > 0) problem.ridge[j] = 1 / (1 / problem.ridge[j] + 1 / ridge);
      merged_into_[i] = j;
      continue;
    }
    problem.rows.push_back(row);
    if (original.outputs > 1) problem.sides.push_back(original.sides[i]);
    problem.target[count] = original.target[i];
    problem.ridge[count] = ridge, problem.epsilon[count] = epsilon;
    problem.lower[count] = lower, problem.upper[count] = upper;
    if (row != DualProblem::kNoRow && (j < 0 || lower < upper)) latest[row] = std::int32_t(count);
    merged_into_[i] = count++;
  }
  for (Vector* vector :
       {&problem.target, &problem.ridge, &problem.epsilon, &problem.lower, &problem.upper}) {
    vector->conservativeResize(count);
  }
  problem.later_groups.resize(original.later_groups.size(), count);
  problem.totals = original.totals, problem.outputs = original.outputs,
  problem.constant = original.constant, problem.faint_margin = original.faint_margin;
}

DualStart MergedProblem::merge(const DualStart& start) const {
  DualStart merged{.error = start.error};
  if (start.beta.size() > 0) merged.beta.setZero(problem.size());
  if (start.values.size() > 0) merged.values.resize(problem.size());
  for (Index i = 0; i < start.beta.size(); ++i) merged.beta[merged_into_[i]] += start.beta[i];
  for (Index i = 0; i < start.values.size(); ++i) merged.values[merged_into_[i]] = start.values[i];
  return merged;
}

// With a ridge the shares are unique. Without, the first copies take all they can, which leaves
// the fewest support vectors.
DualSolution MergedProblem::split(const DualSolution& solution) const {
  DualSolution whole{Vector(original_.size()), solution.values(merged_into_), solution.multipliers,
                     solution.values_are_stale};
  Vector left = solution.beta;
  for (Index i = 0; i < original_.size(); ++i) {
    const Index j = merged_into_[i];
    const double total = solution.beta[j], lower = original_.lower[i], upper = original_.upper[i];
    double share = problem.ridge[j] > 0 ? total * (problem.ridge[j] / original_.ridge[i]) : left[j];
    if (total == problem.upper[j]) share = upper;
    if (total == problem.lower[j]) share = lower;
    whole.beta[i] = std::clamp(share, lower, upper);
    left[j] = snap(left[j] - whole.beta[i], 0, total);
  }
  return whole;
}

}  // namespace svmcore
