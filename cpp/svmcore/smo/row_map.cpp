#include "svmcore/smo/row_map.hpp"

#include <utility>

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

void RowMap::Targets::subtract(const Vector& values, Indices variables, Vector& residual,
                               ThreadPool& pool) const {
  pool.for_blocks(std::ssize(variables), kVariablesPerTask, [&](Index begin, Index end) {
    for (Index k = begin; k < end; ++k) {
      const Index from = place.empty() ? k : place[k];
      if (from >= 0) residual[variables[k]] -= values[from];
    }
  });
}

}  // namespace svmcore
