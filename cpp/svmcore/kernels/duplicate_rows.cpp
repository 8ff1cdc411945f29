#include "svmcore/kernels/duplicate_rows.hpp"

#include <bit>

namespace svmcore {
namespace {

// Wide, dense rows are hashed on about this many columns. Rows that differ only in the others
// collide, which at worst leaves some copies unnoticed.
constexpr Index kHashedColumns = 256;

std::uint64_t scramble(std::uint64_t x) {
  x = (x ^ (x >> 32)) * 0x9E3779B97F4A7C15;
  return x ^ (x >> 29);
}

template <class View>
std::uint64_t hash_of(const View& view, Index row) {
  std::uint64_t hash = 0;
  const auto add = [&](Index k, double value) {
    hash += scramble(std::bit_cast<std::uint64_t>(value) + std::uint64_t(k) * 0x632BE59BD9B4E019);
  };
  if constexpr (!View::kSparse) {
    if (const Index step = view.cols / kHashedColumns; step > 1) {
      for (Index k = 0; k < view.cols; k += step) add(k, view.at(row, k));
      return hash;
    }
  }
  view.for_each(row, add);
  return hash;
}

template <class View>
bool rows_equal(const View& view, Index a, Index b) {
  if constexpr (View::kSparse) {
    const auto same = [&](const auto* array) {
      return std::equal(array + view.offsets[a], array + view.offsets[a + 1],
                        array + view.offsets[b], array + view.offsets[b + 1]);
    };
    return same(view.columns) && same(view.values);
  } else {
    for (Index k = 0; k < view.cols; ++k) {
      if (view.at(a, k) != view.at(b, k)) return false;
    }
    return true;
  }
}

}  // namespace

IndexList find_first_copies(const Rows& X, Indices segments, ThreadPool& pool) {
  constexpr Index kRowsPerTask = 2048;
  const Index size = X.rows();
  const auto segment = [&](Index row) { return segments.empty() ? 0 : segments[row]; };
  std::vector<std::uint64_t> hashes(size);
  pool.for_blocks(size, kRowsPerTask, [&](Index begin, Index end) {
    X.visit([&](const auto& view) {
      for (Index i = begin; i < end; ++i) hashes[i] = scramble(hash_of(view, i) + segment(i));
    });
  });
  const std::size_t mask = std::bit_ceil(2 * hashes.size()) - 1;
  std::vector<std::int32_t> table(mask + 1, -1);
  IndexList first(size);
  for (Index i = 0; i < size; ++i) {
    std::size_t slot = hashes[i] & mask;
    while (table[slot] >= 0 && hashes[table[slot]] != hashes[i]) slot = (slot + 1) & mask;
    if (table[slot] < 0) table[slot] = std::int32_t(i);
    first[i] = table[slot];
  }
  pool.for_blocks(size, 2 * kRowsPerTask, [&](Index begin, Index end) {
    X.visit([&](const auto& view) {
      for (Index i = begin; i < end; ++i) {
        const Index j = first[i];
        if (j != i && (segment(i) != segment(j) || !rows_equal(view, i, j))) first[i] = i;
      }
    });
  });
  return first;
}

}  // namespace svmcore
