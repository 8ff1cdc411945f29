#pragma once

#include "svmcore/kernels/cells.hpp"
#include "svmcore/kernels/coefficients.hpp"

namespace svmcore {

// The places of some rows, by their ranks; none if they are in that order already.
inline IndexList places_by_rank(Indices rows, Indices ranks) {
  const auto rank = [&](Index row) { return ranks[row]; };
  if (std::ranges::is_sorted(rows, {}, rank)) return {};
  std::vector<std::uint64_t> keys(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) keys[k] = std::uint64_t(rank(rows[k])) << 32 | k;
  std::ranges::sort(keys);
  IndexList places(rows.size());
  std::ranges::transform(keys, places.begin(),
                         [](std::uint64_t key) { return Index(std::uint32_t(key)); });
  return places;
}

// Cells for targets and sources in any order. `order` lists the places of the targets in spatial
// order, or is empty if they are in it already, and `ranks` orders the sources.
template <class T>
class OrderedCells final : public KernelRows {
 public:
  OrderedCells(const Points& targets, Indices rows, IndexList order, const Points& sources,
               Indices ranks, double negligible, ThreadPool& pool)
      : order_(std::move(order)),
        ranks_(ranks),
        cells_(targets, order_.empty() ? rows : picked(rows, order_), sources, negligible, pool) {}

  Vector multiply(Indices sources, const Vector& coefficients, ThreadPool& pool) const override {
    const IndexList places = places_by_rank(sources, ranks_);
    Vector values = places.empty() ? cells_.multiply(sources, coefficients, pool)
                                   : cells_.multiply(picked(sources, places),
                                                     coefficients(Indices(places)), pool);
    if (!order_.empty()) values(Indices(order_)) = Vector(values);
    return values;
  }

  void add_products(Indices sources, const Coefficients& coefficients, double* out,
                    ThreadPool& pool) const override {
    const SparseRows<double>& table = coefficients.table();
    if (const IndexList places = places_by_rank(sources, ranks_); !places.empty()) {
      std::vector<Coefficients::Entry> entries;
      for (Index s = 0; s < table.rows; ++s) {
        table.for_each(places[s],
                       [&](Index o, double c) { entries.push_back({s, std::int32_t(o), c}); });
      }
      return add_products(picked(sources, places), {entries, table.rows, table.cols}, out, pool);
    }
    if (order_.empty()) return cells_.add_products(sources, coefficients, out, pool);
    Matrix values = Matrix::Zero(cells_.size(), table.cols);
    cells_.add_products(sources, coefficients, values.data(), pool);
    Matrix::Map(out, values.rows(), values.cols())(Indices(order_), Eigen::all) += values;
  }

 private:
  IndexList order_;
  Indices ranks_;
  Cells<T> cells_;
};

}  // namespace svmcore
