#include "svmcore/smo/setup.hpp"

namespace svmcore {
namespace {

IndexList rows_or_first(const DualProblem& problem, Indices variables) {
  IndexList rows(variables.size());
  std::ranges::transform(variables, rows.begin(),
                         [&](Index i) { return std::max<Index>(0, problem.rows[i]); });
  return rows;
}

}  // namespace

Vector feasible_point(const DualProblem& problem, const Vector& guess) {
  constexpr double kRounding = 1e-15;  // of a sum, against the size of its terms
  Vector beta = guess.size() ? guess : Vector::Zero(problem.size());
  for (Index i = 0; i < beta.size(); ++i) {
    beta[i] = std::clamp(beta[i], problem.lower[i], problem.upper[i]);
    beta[i] = snap(snap(beta[i], problem.lower[i], beta[i]), problem.upper[i], beta[i]);
  }
  for (int g = 0; g < problem.groups(); ++g) {
    const Index begin = problem.group_begin(g), count = problem.group_end(g) - begin;
    const double size = beta.segment(begin, count).lpNorm<1>() + std::abs(problem.totals[g]);
    double missing = problem.totals[g] - beta.segment(begin, count).sum();
    // The stride spreads the changes over data that may be sorted.
    const Index stride = golden_stride(count);
    // First shrink free variables, then any variable; only then grow some.
    for (int pass = 0; pass < 3; ++pass) {
      for (Index k = 0; k < count && std::abs(missing) > kRounding * size; ++k) {
        const Index i = begin + k * stride % count;
        const double lower = problem.lower[i], upper = problem.upper[i];
        if (pass < 2 && beta[i] * missing >= 0) continue;
        if (pass == 0 && (beta[i] == lower || beta[i] == upper)) continue;
        const double stop = pass < 2 ? 0 : missing > 0 ? upper : lower;
        const double value = std::abs(missing) >= std::abs(stop - beta[i]) - kRounding * size
                                 ? stop
                                 : beta[i] + missing;
        missing -= value - beta[i];
        beta[i] = value;
      }
    }
  }
  return beta;
}

std::vector<double> group_multipliers(const DualState& state) {
  std::vector<double> multipliers;
  for (int g = 0; g < state.problem.groups(); ++g) {
    Extremes extremes;
    double total = 0, free = 0;
    for (Index i = state.problem.group_begin(g), end = state.problem.group_end(g); i < end; ++i) {
      const auto [up, down] = state.offsets(i);
      extremes.up = std::max(extremes.up, state.residual[i] + up);
      extremes.down = std::min(extremes.down, state.residual[i] + down);
      if (up == down) total += state.residual[i] + up, ++free;
    }
    multipliers.push_back(free > 0 ? total / free : extremes.middle());
  }
  return multipliers;
}

DualSolution solution_at(const DualState& state) {
  const DualProblem& problem = state.problem;
  return {state.beta, problem.target - state.residual - problem.ridge.cwiseProduct(state.beta),
          group_multipliers(state)};
}

double dual_objective(const DualState& state) {
  return state.problem.epsilon.dot(state.beta.cwiseAbs()) -
         0.5 * state.beta.dot(state.problem.target + state.residual);
}

double violation_at(const DualState& state) {
  double worst = 0;
  for (int g = 0; g < state.problem.groups(); ++g) {
    Extremes extremes;
    for (Index i = state.problem.group_begin(g), end = state.problem.group_end(g); i < end; ++i) {
      extremes = {std::max(extremes.up, state.up(i)), std::min(extremes.down, state.down(i))};
    }
    worst = std::max(worst, extremes.violation());
  }
  return worst;
}

Vector hessian_diagonal(const DualProblem& problem, Dataset& data, ThreadPool& pool) {
  Vector diagonal = data.diagonal(rows_or_first(problem, index_range(problem.size())), pool);
  if (problem.outputs > 1) diagonal = 2 * (diagonal.array() + problem.constant);
  for (Index i = 0; i < problem.size(); ++i) {
    if (problem.rows[i] == DualProblem::kNoRow) diagonal[i] = 0;
  }
  return diagonal;
}

Matrix hessian_block(const DualProblem& problem, Indices variables, Dataset& data,
                     ThreadPool& pool) {
  const IndexList rows = rows_or_first(problem, variables);
  Matrix block = data.block(rows, rows, pool);
  for (Index k = 0; k < block.rows() && problem.outputs > 1; ++k) {
    const Sides own = problem.sides[variables[k]];
    for (Index l = 0; l < block.rows(); ++l) {
      block(l, k) = (block(l, k) + problem.constant) * own.overlap(problem.sides[variables[l]]);
    }
  }
  for (Index k = 0; k < block.rows(); ++k) {
    if (problem.rows[variables[k]] != DualProblem::kNoRow) continue;
    block.row(k).setZero();
    block.col(k).setZero();
  }
  block.diagonal() += problem.ridge(variables);
  return block;
}

}  // namespace svmcore
