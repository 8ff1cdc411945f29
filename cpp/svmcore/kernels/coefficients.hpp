// Many columns of coefficients, for products that use each kernel value several times.
#pragma once

#include "svmcore/core/lazy.hpp"
#include "svmcore/kernels/tile.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

// With many outputs, each has few terms in a tile. A taller one spends less on starting and ending
// sums.
inline constexpr Index kTallTileSources = 4 * kTileSources;

// The coefficients of one tile's sources, by output, so that each output's sum stays in registers.
class TileTerms {
 public:
  // Source s of the tile has the row `rows[s]` of the table. `counts` has a zero for each output,
  // before and after.
  void read(const SparseRows<double>& table, Indices rows, std::vector<std::int32_t>& counts);

  // out[o · stride + t] += Σₛ coefficient(s, o) · row(s)[t], for the first `width` targets.
  template <class T, class Row>
  void add(Row row, Index width, Index stride, double* out) const {
    const std::uint8_t* sources = sources_.data();
    const T* values = std::get<std::vector<T>>(values_).data();
    for (std::size_t k = 0; k < sums_.size(); ++k) {
      const auto [output, terms] = sums_[k];
      const double* const soon = out + sums_[std::min(k + 2, sums_.size() - 1)].output * stride;
      for (Index t = 0; t < kPanel<T>; t += 8) simd::prefetch(soon + t);
      add_weighted_rows<T>([=](Index k) { return row(sources[k]); },
                           [=](Index k) { return values[k]; }, terms, out + output * stride, width);
      sources += terms, values += terms;
    }
  }

 private:
  struct Sum {
    std::int32_t output, terms;
  };
  std::vector<Sum> sums_;
  std::vector<std::uint8_t> sources_;
  std::tuple<std::vector<float>, std::vector<double>> values_;
};

// A sparse table with a row for each source and a column for each output.
class Coefficients {
 public:
  struct Entry {
    Index source;
    std::int32_t output;
    double value;
  };

  // The table's arrays must outlive this.
  explicit Coefficients(SparseRows<double> table) : table_(table) {}
  // From entries in any order. Those that share a place add up.
  Coefficients(std::span<const Entry> entries, Index sources, Index outputs);

  const SparseRows<double>& table() const { return table_; }
  // For the sources in their own order, in tiles that are `tall` or not.
  const std::vector<TileTerms>& tiles(ThreadPool& pool, bool tall = false) const;

 private:
  std::vector<double> values_;
  std::vector<std::int32_t> columns_;
  std::vector<std::int64_t> offsets_;
  SparseRows<double> table_;
  Lazy<std::vector<TileTerms>> tiles_[2];
};

}  // namespace svmcore
