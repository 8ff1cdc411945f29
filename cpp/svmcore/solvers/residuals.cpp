#include "svmcore/solvers/residuals.hpp"

#include "svmcore/kernels/source.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {

RowMap::RowMap(const DualProblem& problem, Index data_size) : problem_(problem) {
  // Ascending rows are distinct, and distinct rows need no table.
  const bool distinct =
      problem.rows[0] != DualProblem::kNoRow &&
      std::ranges::adjacent_find(problem.rows, std::greater_equal{}) == problem.rows.end();
  if (!distinct) place_of_.assign(data_size, -1);
}

RowMap::Targets RowMap::targets(Indices variables) {
  Targets out;
  if (place_of_.empty()) {
    out.rows.resize(variables.size());
    std::ranges::transform(variables, out.rows.begin(), [&](Index i) { return problem_.rows[i]; });
    return out;
  }
  out.rows.reserve(variables.size());
  out.place.reserve(variables.size());
  for (const Index i : variables) {
    const Index row = problem_.rows[i];
    if (row != DualProblem::kNoRow && place_of_[row] < 0) {
      place_of_[row] = std::int32_t(out.rows.size());
      out.rows.push_back(row);
    }
    out.place.push_back(row == DualProblem::kNoRow ? -1 : place_of_[row]);
  }
  for (const Index row : out.rows) place_of_[row] = -1;
  if (out.rows.size() == variables.size()) out.place.clear();
  return out;
}

RowMap::Sources RowMap::sources(Indices variables, std::span<const double> changes) {
  IndexList rows;
  std::vector<double> sums;
  rows.reserve(variables.size()), sums.reserve(variables.size());
  for (std::size_t k = 0; k < variables.size(); ++k) {
    const Index row = problem_.rows[variables[k]];
    if (changes[k] == 0 || row == DualProblem::kNoRow) continue;
    if (!place_of_.empty() && place_of_[row] >= 0) {
      sums[place_of_[row]] += changes[k];
      continue;
    }
    if (!place_of_.empty()) place_of_[row] = std::int32_t(rows.size());
    rows.push_back(row), sums.push_back(changes[k]);
  }
  for (std::size_t k = 0; k < rows.size() && !place_of_.empty(); ++k) place_of_[rows[k]] = -1;
  return {std::move(rows), Vector::Map(sums.data(), std::ssize(sums))};
}

Residuals::Residuals(DualState& state, Dataset& data, const Vector& kernel_diagonal,
                     ThreadPool& pool)
    : map(state.problem, data.size()),
      state_(state),
      data_(data),
      pool_(pool),
      exact_at_(Vector::Zero(state.beta.size())) {
  const KernelSource& source = data.source(pool);
  magnitude_ = kernel_diagonal.cwiseAbs().cwiseSqrt();
  rounding_ = 1e-6 * magnitude_;
  if (source.has_float_tiles()) {
    const auto& by_row = data.shared.get<Eigen::Matrix2Xd>("rounding", pool, [&] {
      Eigen::Matrix2Xd both(2, data.size());
      for (Index row = 0; row < data.size(); ++row) {
        both.col(row) << source.float_rounding(row), source.magnitude(row);
      }
      return both;
    });
    for (Index i = 0; i < state.beta.size(); ++i) {
      const Index row = state.problem.rows[i];
      if (row != DualProblem::kNoRow) rounding_[i] = by_row(0, row), magnitude_[i] = by_row(1, row);
    }
  }
  typical_rounding_ = rounding_.mean();
}

void Residuals::subtract(Indices variables, const RowMap::Targets& targets, const Vector& values) {
  double* residual = state_.residual.data();
  pool_.for_blocks(std::ssize(variables), kVariablesPerTask, [&](Index begin, Index end) {
    for (Index k = begin; k < end; ++k) {
      const Index place = targets.place.empty() ? k : targets.place[k];
      if (place >= 0) residual[variables[k]] -= values[place];
    }
  });
}

template <class T>
void Residuals::catch_up(const std::vector<ActiveSet::Cohort>& cohorts, KernelOperator<T>& kernel) {
  IndexList moved;
  std::vector<double> total;
  std::vector<std::int32_t> place(state_.beta.size(), -1);
  for (auto cohort = cohorts.rbegin(); cohort != cohorts.rend(); ++cohort) {
    for (std::size_t k = 0; k < cohort->moved.size(); ++k) {
      const Index i = cohort->moved[k];
      if (place[i] < 0)
        place[i] = std::int32_t(moved.size()), moved.push_back(i), total.push_back(0);
      total[place[i]] += cohort->changes[k];
    }
    const auto sources = map.sources(moved, total);
    if (sources.rows.empty()) continue;
    const auto targets = map.targets(cohort->variables);
    subtract(cohort->variables, targets,
             kernel.product_at(targets.rows, sources.rows, sources.coefficients));
  }
}

template void Residuals::catch_up(const std::vector<ActiveSet::Cohort>&, KernelOperator<float>&);
template void Residuals::catch_up(const std::vector<ActiveSet::Cohort>&, KernelOperator<double>&);

void Residuals::recompute(Indices variables) {
  const DualProblem& problem = state_.problem;
  const auto sources = map.sources(index_range(problem.size()), as_span(state_.beta));
  const auto targets = map.targets(variables);
  const Vector values = data_.product(targets.rows, sources.rows, sources.coefficients, pool_);
  for (const Index i : variables) {
    state_.residual[i] = problem.target[i] - problem.ridge[i] * state_.beta[i];
    exact_at_[i] = drift_;
  }
  subtract(variables, targets, values);
}

void Residuals::confirm(ActiveSet& active, double tol) {
  for (IndexList doubtful;; doubtful.clear()) {
    const GroupExtremes extremes = active.scan();
    const double middles[] = {extremes[0].middle(), extremes[1].middle()};
    for (Index i = 0; i < state_.beta.size(); ++i) {
      const double error = safety_ * expected_error(i), middle = middles[state_.group(i)];
      const auto [up, down] = active.offsets(i);
      const double excess =
          std::max(state_.residual[i] + up - middle, middle - state_.residual[i] - down);
      const bool among_worst = excess > 0.48 * extremes[state_.group(i)].violation();
      if (error > 0 && (among_worst || excess + error > 0.5 * tol)) doubtful.push_back(i);
    }
    if (doubtful.empty()) return;
    const Vector before = state_.residual(doubtful);
    const Vector expected =
        Vector::NullaryExpr(before.size(), [&](Index k) { return expected_error(doubtful[k]); });
    recompute(doubtful);
    const Vector errors = (state_.residual(doubtful) - before).cwiseAbs();
    safety_ = std::max(safety_, 6 * errors.cwiseQuotient(expected).maxCoeff());
  }
}

}  // namespace svmcore
