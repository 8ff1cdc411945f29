#include "svmcore/kernels/coefficients.hpp"

#include <utility>

namespace svmcore {

void TileTerms::read(const SparseRows<double>& table, Indices rows,
                     std::vector<std::int32_t>& counts) {
  auto& [floats, doubles] = values_;
  sums_.clear();
  for (const Index row : rows) {
    table.for_each(row, [&](Index output, double) {
      if (counts[output]++ == 0) sums_.push_back({std::int32_t(output), 0});
    });
  }
  // Sums of equal length go together, so that the processor can predict where each ends.
  for (Sum& sum : sums_) sum.terms = counts[sum.output];
  std::ranges::sort(sums_, {}, &Sum::terms);
  std::int32_t total = 0;
  for (const Sum& sum : sums_) total += std::exchange(counts[sum.output], total);
  sources_.resize(total), doubles.resize(total);
  for (std::size_t s = 0; s < rows.size(); ++s) {
    table.for_each(rows[s], [&](Index output, double c) {
      sources_[counts[output]] = std::uint8_t(s), doubles[counts[output]++] = c;
    });
  }
  floats.assign(doubles.begin(), doubles.end());
  for (const Sum& sum : sums_) counts[sum.output] = 0;
  // No more terms than a plain tile's may be summed in float32.
  for (std::size_t k = 0; k < sums_.size(); ++k) {
    const auto [output, terms] = sums_[k];
    if (terms <= kTileSources) continue;
    sums_[k].terms = kTileSources;
    sums_.insert(sums_.begin() + k + 1, {output, std::int32_t(terms - kTileSources)});
  }
}

Coefficients::Coefficients(std::span<const Entry> entries, Index sources, Index outputs)
    : values_(entries.size()), columns_(entries.size()), offsets_(sources + 2) {
  for (const Entry& entry : entries) ++offsets_[entry.source + 2];
  std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
  for (const auto& [source, output, value] : entries) {
    const std::int64_t place = offsets_[source + 1]++;
    values_[place] = value, columns_[place] = output;
  }
  table_ = {values_.data(), columns_.data(), offsets_.data(), sources, outputs};
}

const std::vector<TileTerms>& Coefficients::tiles(ThreadPool& pool, bool tall) const {
  const Index height = tall ? kTallTileSources : kTileSources;
  constexpr Index kEntriesPerTask = 8192;
  return tiles_[tall].get(pool, [&] {
    const IndexList all = index_range(table_.rows);
    const Index count = ceil_div(table_.rows, height);
    auto made = std::make_unique<std::vector<TileTerms>>(count);
    pool.for_blocks(
        count, 1 + kEntriesPerTask * count / (1 + table_.stored()), [&](Index begin, Index end) {
          std::vector<std::int32_t> counts(table_.cols);
          for (Index k = begin; k < end; ++k) {
            const Indices rest = Indices(all).subspan(k * height);
            (*made)[k].read(table_, rest.first(std::min(height, std::ssize(rest))), counts);
          }
        });
    return made;
  });
}

}  // namespace svmcore
