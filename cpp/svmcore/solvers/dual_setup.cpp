#include "svmcore/solvers/dual_setup.hpp"

#include "svmcore/solvers/dual_state.hpp"

namespace svmcore {
namespace {

double entry_or_zero(const Vector& vector, Index i) { return vector.size() ? vector[i] : 0.0; }

bool nearly_equal(double a, double b) {
  return a == b || std::abs(a - b) <= 1e-14 * std::min(std::abs(a), std::abs(b));
}

IndexList rows_or_first(const DualProblem& problem, Indices variables) {
  IndexList rows(variables.size());
  std::ranges::transform(variables, rows.begin(),
                         [&](Index i) { return std::max<Index>(0, problem.rows[i]); });
  return rows;
}

}  // namespace

// Losses of one shape add up: bounds add, and so do the reciprocals of the ridges.
MergedProblem::MergedProblem(const DualProblem& original, const IndexList& twins)
    : original_(original), merged_into_(original.size()) {
  const Index size = original.size();
  for (Vector* vector :
       {&problem.target, &problem.ridge, &problem.epsilon, &problem.lower, &problem.upper}) {
    vector->resize(size);
  }
  problem.rows.reserve(size);
  std::vector<std::int32_t> latest(twins.size(), -1);  // by row: its last merged variable
  Index count = 0;
  for (Index i = 0; i < size; ++i) {
    if (i == original.second_group) problem.second_group = count;
    const Index row =
        original.rows[i] == DualProblem::kNoRow ? DualProblem::kNoRow : twins[original.rows[i]];
    const double ridge = entry_or_zero(original.ridge, i),
                 epsilon = entry_or_zero(original.epsilon, i);
    const double lower = original.lower[i], upper = original.upper[i];
    const Index j = row == DualProblem::kNoRow ? -1 : latest[row];
    const bool same_shape =
        j >= std::max<Index>(0, problem.second_group) && problem.target[j] == original.target[i] &&
        problem.epsilon[j] == epsilon && (ridge > 0) == (problem.ridge[j] > 0) &&
        (ridge == 0 || (nearly_equal(lower * ridge, problem.lower[j] * problem.ridge[j]) &&
                        nearly_equal(upper * ridge, problem.upper[j] * problem.ridge[j])));
    if (same_shape) {
      problem.lower[j] += lower, problem.upper[j] += upper;
      if (ridge > 0) problem.ridge[j] = 1 / (1 / problem.ridge[j] + 1 / ridge);
      merged_into_[i] = j;
      continue;
    }
    problem.rows.push_back(row);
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
  std::ranges::copy(original.totals, problem.totals);
}

DualStart MergedProblem::merge(const DualStart& start) const {
  DualStart merged;
  if (start.beta.size() > 0) merged.beta.setZero(problem.size());
  if (start.values.size() > 0) merged.values.resize(problem.size());
  for (Index i = 0; i < start.beta.size(); ++i) merged.beta[merged_into_[i]] += start.beta[i];
  for (Index i = 0; i < start.values.size(); ++i) merged.values[merged_into_[i]] = start.values[i];
  return merged;
}

// With a ridge the shares are unique. Without, the first copies take all they can, which leaves
// the fewest support vectors.
DualSolution MergedProblem::split(const DualSolution& solution) const {
  DualSolution whole{Vector(original_.size()), solution.values(merged_into_)};
  std::ranges::copy(solution.offsets, whole.offsets);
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

Vector feasible_point(const DualProblem& problem, const Vector& guess) {
  Vector beta = guess.size() ? guess : Vector::Zero(problem.size());
  for (Index i = 0; i < beta.size(); ++i) {
    beta[i] = std::clamp(beta[i], problem.lower[i], problem.upper[i]);
    beta[i] = snap(snap(beta[i], problem.lower[i], beta[i]), problem.upper[i], beta[i]);
  }
  for (int g = 0; g < problem.groups(); ++g) {
    const Index begin = problem.group_begin(g), count = problem.group_end(g) - begin;
    const double size = beta.segment(begin, count).lpNorm<1>() + std::abs(problem.totals[g]);
    double missing = problem.totals[g] - beta.segment(begin, count).sum();
    // A stride that visits every variable spreads the changes over data that may be sorted.
    Index stride = Index(0.618 * double(count)) + 1;
    while (std::gcd(stride, count) > 1) ++stride;
    // First shrink free variables, then any variable; only then grow some.
    for (int pass = 0; pass < 3; ++pass) {
      for (Index k = 0; k < count && std::abs(missing) > 1e-15 * size; ++k) {
        const Index i = begin + k * stride % count;
        const double lower = problem.lower[i], upper = problem.upper[i];
        if (pass < 2 && beta[i] * missing >= 0) continue;
        if (pass == 0 && (beta[i] == lower || beta[i] == upper)) continue;
        const double stop = pass < 2 ? 0 : missing > 0 ? upper : lower;
        const double value =
            std::abs(missing) >= std::abs(stop - beta[i]) - 1e-15 * size ? stop : beta[i] + missing;
        missing -= value - beta[i];
        beta[i] = value;
      }
    }
  }
  return beta;
}

Vector hessian_diagonal(const DualProblem& problem, Dataset& data, ThreadPool& pool) {
  Vector diagonal = data.diagonal(rows_or_first(problem, index_range(problem.size())), pool);
  for (Index i = 0; i < problem.size(); ++i) {
    if (problem.rows[i] == DualProblem::kNoRow) diagonal[i] = 0;
  }
  return diagonal;
}

Matrix hessian_block(const DualProblem& problem, Indices variables, Dataset& data,
                     ThreadPool& pool) {
  const IndexList rows = rows_or_first(problem, variables);
  Matrix block = data.block(rows, rows, pool);
  for (Index k = 0; k < block.rows(); ++k) {
    if (problem.rows[variables[k]] != DualProblem::kNoRow) continue;
    block.row(k).setZero();
    block.col(k).setZero();
  }
  block.diagonal() += problem.ridge(variables);
  return block;
}

}  // namespace svmcore
