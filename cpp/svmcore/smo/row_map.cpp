#include "svmcore/smo/row_map.hpp"

#include <utility>

#include "svmcore/kernels/coefficients.hpp"

namespace svmcore {

RowMap::RowMap(const DualProblem& problem, Index data_size) : problem_(problem) {
  // Distinct rows need no table, and ascending rows are distinct.
  const IndexList& rows = problem.rows;
  bool distinct = std::ranges::min(rows) != DualProblem::kNoRow;
  if (distinct && std::ranges::adjacent_find(rows, std::greater_equal{}) != rows.end()) {
    std::vector<char> seen(data_size);
    distinct = std::ranges::none_of(rows, [&](Index row) { return std::exchange(seen[row], 1); });
  }
  if (!distinct) place_of_.assign(data_size, -1);
}

RowMap::Targets RowMap::targets(Indices variables, Reuse reuse) {
  Targets out{{}, {}, reuse};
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

void RowMap::subtract_product(const KernelOperator& kernel, Targets& targets, Indices variables,
                              Indices moved, const Vector& changes, Vector& residual, Run& run) {
  IndexList kept;
  for (Index k = 0; k < changes.size(); ++k) {
    if (changes[k] != 0 && problem_.rows[moved[k]] != DualProblem::kNoRow) kept.push_back(k);
  }
  if (kept.empty() || targets.rows.empty()) return;
  const IndexList movers = picked(moved, kept);
  const Targets sources = this->targets(movers, Reuse::once);
  if (!targets.prepared) targets.prepared = kernel.at(targets.rows, targets.reuse);
  const Index size = std::ssize(targets.rows);
  const Matrix values =
      product(*targets.prepared, size, sources, movers, changes(Indices(kept)), run.pool);
  run.work += kernel.cost(std::ssize(sources.rows), size);
  run.count_kernel_values(kernel.values(std::ssize(sources.rows), size));
  run.pool.for_blocks(std::ssize(variables), kVariablesPerTask, [&](Index begin, Index end) {
    for (Index k = begin; k < end; ++k) {
      const Index from = targets.place.empty() ? k : targets.place[k], i = variables[k];
      if (from < 0) continue;
      residual[i] -= problem_.outputs == 1 ? values(from, 0)
                                           : values(from, problem_.sides[i].plus) -
                                                 values(from, problem_.sides[i].minus);
    }
  });
}

// Targets × outputs. The changes of variables that share a row add up.
Matrix RowMap::product(const KernelRows& rows, Index size, const Targets& sources, Indices moved,
                       const Vector& changes, ThreadPool& pool) const {
  const Index count = std::ssize(sources.rows);
  const auto source_of = [&](Index k) { return sources.place.empty() ? k : sources.place[k]; };
  if (problem_.outputs == 1) {
    Vector sums = Vector::Zero(count);
    for (Index k = 0; k < changes.size(); ++k) sums[source_of(k)] += changes[k];
    return rows.multiply(sources.rows, sums, pool);
  }
  std::vector<Coefficients::Entry> entries;
  Eigen::RowVectorXd sums = Eigen::RowVectorXd::Zero(problem_.outputs);
  for (Index k = 0; k < changes.size(); ++k) {
    const auto [plus, minus] = problem_.sides[moved[k]];
    entries.push_back({source_of(k), plus, changes[k]}), sums[plus] += changes[k];
    entries.push_back({source_of(k), minus, -changes[k]}), sums[minus] -= changes[k];
  }
  Matrix values = (problem_.constant * sums).replicate(size, 1);
  rows.add_products(sources.rows, {entries, count, problem_.outputs}, values.data(), pool);
  return values;
}

}  // namespace svmcore
