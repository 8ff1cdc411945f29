#include "svmcore/kernels/cells.hpp"

#include "svmcore/core/per_thread.hpp"
#include "svmcore/kernels/coefficients.hpp"
#include "svmcore/kernels/spatial_order.hpp"

namespace svmcore {
namespace {

// Each source that is near is moved to a cell's coordinates, which this many targets pay for.
constexpr Index kCellTargets = 512;
// A cell ends early where the next row is this far away, unless it would have fewer rows than this.
constexpr double kJumpDistance = 40;
constexpr Index kLeastCellTargets = 24;
// Targets that one task cuts into cells.
constexpr Index kCutTargets = 4 * kCellTargets;
// A cell with a norm beyond these, about its own centre, takes direct differences.
template <class T>
constexpr double kCellSafeNorm = sizeof(T) == 4 ? 36 : 1e4;
// Sources that share a bounding box, that are packed together, and that meet a cell together.
constexpr Index kRunSources = 32, kBatchSources = 8 * kTileSources;
constexpr Index kBlockSources = 20 * kBatchSources;

constexpr Index kDoubles = simd::kLanes<double>;
using Doubles = simd::Pack<double>;

}  // namespace

// Rows of coordinates in the frame, padded with zeros to whole packs.
class PaddedRows {
 public:
  PaddedRows(Index rows, const Points& points)
      : width(round_up(points.features(), kDoubles)), points_(points), values_(rows * width) {}

  // Rows that are near in space lie anywhere in memory, so they are requested well ahead.
  void read(Index place, Indices rows) {
    constexpr Index kLead = 8;
    const Index count = std::ssize(rows);
    for (Index k = -2 * kLead; k < count; ++k) {
      if (k + 2 * kLead < count) points_.prefetch_offset(rows[k + 2 * kLead]);
      if (k + kLead >= 0 && k + kLead < count) points_.prefetch(rows[k + kLead]);
      if (k < 0) continue;
      simd::store(at(place + k) + width - kDoubles, Doubles{});
      points_.write_dense(rows[k], {0, points_.features()}, 1, at(place + k));
    }
  }
  double* at(Index place) const { return values_.data() + place * width; }

  // Writes the least value in each column of some rows, and then the largest.
  void bound(Index begin, Index end, double* box) const {
    for (Index k = 0; k < width; k += kDoubles) {
      Doubles low = simd::load(at(begin) + k), high = low;
      for (Index i = begin + 1; i < end; ++i) {
        const Doubles x = simd::load(at(i) + k);
        low = simd::min(low, x), high = simd::max(high, x);
      }
      simd::store(box + k, low), simd::store(box + width + k, high);
    }
  }

  const Index width;

 private:
  const Points& points_;
  Buffer<double> values_;
};

namespace {

struct Box {
  const double *low, *high;  // the same, for a point
};

// Between two boxes, in the columns from k on.
inline Doubles gap_at(Box a, Box b, Index k) {
  return simd::max(simd::max(simd::load(a.low + k) - simd::load(b.high + k),
                             simd::load(b.low + k) - simd::load(a.high + k)),
                   Doubles{});
}

// The least distance between a point in one box and a point in the other.
inline double box_distance(Box a, Box b, Index width, bool squared) {
  Doubles total{};
  for (Index k = 0; k < width; k += kDoubles) {
    const Doubles gap = gap_at(a, b, k);
    total += squared ? gap * gap : gap;
  }
  return simd::sum<double>(total);
}

// Lists the first column of each pack in which two points of these boxes can differ, and returns
// their number.
inline Index list_differing_packs(Box a, Box b, Index width, Index* packs) {
  Index count = 0;
  for (Index k = 0; k < width; k += kDoubles) {
    packs[count] = k;
    count += simd::largest<double>(simd::max(simd::load(a.high + k) - simd::load(b.low + k),
                                             simd::load(b.high + k) - simd::load(a.low + k))) > 0;
  }
  return count;
}

template <class T>
inline void store_as(T* to, Doubles values) {
  using Narrowed = typename simd::PackOf<T, kDoubles * sizeof(T)>::type;
  const Narrowed narrowed = __builtin_convertvector(values, Narrowed);
  std::memcpy(to, &narrowed, sizeof narrowed);
}

}  // namespace

template <class T>
struct Cells<T>::Cell {
  Index first = 0, count = 0;  // among the targets
  Step step = Step::product;
  IndexList columns;  // those that vary, of which there is at least one
  Index leading = 0;  // how many of them are the first columns of all
  // The box, and then the origin: the mean for Step::product, and the value of a constant column.
  std::vector<double> geometry;
  std::vector<double> counted;  // 1 in each column that belongs in a source's start, else 0
  Buffer<T> values, start;

  Index panels() const { return ceil_div(count, kPanel<T>); }
  Index width_of(Index p) const { return std::min(kPanel<T>, count - p * kPanel<T>); }
  Panel<T> panel(Index p) const {
    return {&values[p * kPanel<T> * std::ssize(columns)], &start[p * kPanel<T>],
            std::ssize(columns)};
  }

  Cell() = default;
  Cell(const PaddedRows& rows, Index begin, Index end, Index first_target, const Frame& frame)
      : first(first_target), count(end - begin), geometry(3 * rows.width), counted(rows.width, 1) {
    const Index width = rows.width;
    const double *low = geometry.data(), *high = low + width;
    double* const origin = geometry.data() + 2 * width;
    rows.bound(begin, end, geometry.data());
    for (Index i = begin; i < end; ++i)
      Vector::Map(origin, width) += Vector::Map(rows.at(i), width);
    for (Index k = 0; k < width; ++k) {
      origin[k] = low[k] == high[k] ? low[k] : origin[k] / double(count);
      if (low[k] < high[k]) columns.push_back(k);
    }
    if (columns.empty()) columns.push_back(0);
    while (leading < std::ssize(columns) && columns[leading] == leading) ++leading;
    start.reserve(panels() * kPanel<T>), values.reserve(panels() * kPanel<T> * std::ssize(columns));
    if (!frame.traits.squared_norm || !(pack(rows, begin) <= kCellSafeNorm<T>)) {
      step = frame.traits.direct;
      for (const Index k : columns) origin[k] = counted[k] = 0;
      pack(rows, begin);
      std::fill_n(start.data(), panels() * kPanel<T>, T(0));
    }
  }

  // Writes the panels and their squared norms, and returns the largest.
  double pack(const PaddedRows& rows, Index begin) {
    const Index n = std::ssize(columns);
    const double* origin = geometry.data() + 2 * rows.width;
    double largest = 0;
    for (Index t = 0; t < panels() * kPanel<T>; ++t) {
      const double* x = rows.at(begin + std::min(t, count - 1));
      T* const line = &values[t / kStrip<T> * kStrip<T> * n + t % kStrip<T>];
      double norm = 0;
      for (Index k = 0; k < n; ++k) {
        const double local = x[columns[k]] - origin[columns[k]];
        line[k * kStrip<T>] = T(local), norm += local * local;
      }
      start[t] = T(norm), largest = std::max(largest, norm);
    }
    return largest;
  }
};

template <class T>
struct Cells<T>::SourceBlock {
  Index first = 0, count = 0;
  PaddedRows rows;
  // The distance beyond which each source is negligible, and the largest in each run.
  std::vector<double> reach, run_reach;
  std::vector<double> run_boxes;
};

// Sources that are near a cell, in its coordinates.
template <class T>
struct Cells<T>::Batch {
  Index count = 0;
  Index places[kBatchSources];  // in the list of sources
  T start[kBatchSources];
  Buffer<T> rows;

  DenseSources<T> part(Index first, Index size, const Cell& cell) const {
    return {&rows[first * std::ssize(cell.columns)], start + first, size};
  }
};

template <class T>
Cells<T>::Cells(const Points& targets, Indices rows, const Points& sources, double negligible,
                ThreadPool& pool)
    : TargetRows<T>(rows), sources_(sources), negligible_(negligible) {
  std::vector<std::vector<Cell>> parts(ceil_div(this->size(), kCutTargets));
  pool.for_blocks(this->size(), kCutTargets, [&](Index first, Index last) {
    const Index count = last - first;
    PaddedRows points(count, targets);
    points.read(0, rows.subspan(first, count));
    const auto jumps_at = [&](Index i) {
      const Box before{points.at(i - 1), points.at(i - 1)}, after{points.at(i), points.at(i)};
      return box_distance(before, after, points.width, targets.frame.traits.squared_norm) >
             kJumpDistance;
    };
    for (Index begin = 0, end = 0; begin < count; begin = end) {
      end = std::min(count, begin + kLeastCellTargets);
      while (end < std::min(count, begin + kCellTargets) && !jumps_at(end)) ++end;
      parts[first / kCutTargets].emplace_back(points, begin, end, first + begin, targets.frame);
    }
  });
  for (auto& part : parts) std::ranges::move(part, std::back_inserter(cells_));
}

template <class T>
Cells<T>::~Cells() = default;

// `sizes` bounds each source's coefficients; if it is null, no source is skipped.
template <class T>
void Cells<T>::for_each_batch(Indices sources, const double* sizes, ThreadPool& pool,
                              const Use& use) const {
  const Index most = std::min(kBlockSources, std::ssize(sources)),
              runs = ceil_div(most, kRunSources);
  SourceBlock block{
      0, 0, PaddedRows(most, sources_), std::vector<double>(most), std::vector<double>(runs), {}};
  block.run_boxes.resize(2 * runs * block.rows.width);
  for (; block.first < std::ssize(sources); block.first += kBlockSources) {
    block.count = std::min(kBlockSources, std::ssize(sources) - block.first);
    pool.for_blocks(block.count, 16 * kRunSources, [&](Index first, Index last) {
      block.rows.read(first, sources.subspan(block.first + first, last - first));
      for (Index s = first; s < last; ++s) {
        block.reach[s] =
            sizes ? std::log2(std::abs(sizes[block.first + s]) / negligible_) : kInfinity;
      }
      for (Index begin = first; begin < last; begin += kRunSources) {
        const Index end = std::min(last, begin + kRunSources), run = begin / kRunSources;
        block.rows.bound(begin, end, &block.run_boxes[2 * run * block.rows.width]);
        block.run_reach[run] = *std::max_element(&block.reach[begin], &block.reach[end - 1] + 1);
      }
    });
    pool.for_blocks(std::ssize(cells_), 1 + 256 / block.count, [&](Index begin, Index end) {
      for (Index c = begin; c < end; ++c) visit_cell(cells_[c], block, use);
    });
  }
}

template <class T>
void Cells<T>::visit_cell(const Cell& cell, const SourceBlock& block, const Use& use) const {
  const Index width = block.rows.width, n = std::ssize(cell.columns);
  const bool squared = sources_.frame.traits.squared_norm;
  const Box box{cell.geometry.data(), cell.geometry.data() + width};
  const double *origin = box.high + width, factor = cell.step == Step::product ? -2 : 1;
  Batch& batch = per_thread<Batch>();
  batch.count = 0, batch.rows.reserve(kBatchSources * n + kDoubles);
  const auto flush = [&] {
    const Index padded = round_up(batch.count, kStripSources);
    std::fill(batch.start + batch.count, batch.start + padded, T(0));
    std::fill(batch.rows.data() + batch.count * n, batch.rows.data() + padded * n, T(0));
    use(cell, batch);
    values_computed_.fetch_add(batch.count * cell.count, std::memory_order_relaxed);
    batch.count = 0;
  };
  for (Index run = 0; run * kRunSources < block.count; ++run) {
    const Box run_box{&block.run_boxes[2 * run * width], &block.run_boxes[(2 * run + 1) * width]};
    if (box_distance(box, run_box, width, squared) > block.run_reach[run]) continue;
    Index packs[kMostSpatialFeatures / kDoubles];
    const std::span differing(packs, list_differing_packs(box, run_box, width, packs));
    for (Index s = run * kRunSources; s < std::min(block.count, (run + 1) * kRunSources); ++s) {
      const double* z = block.rows.at(s);
      Doubles distance{}, start{};
      for (const Index k : differing) {
        const Doubles gap = gap_at(box, {z, z}, k),
                      local = simd::load(z + k) - simd::load(origin + k);
        distance += squared ? gap * gap : gap;
        start += simd::load(&cell.counted[k]) * (squared ? local * local : simd::abs(local));
      }
      if (simd::sum<double>(distance) > block.reach[s]) continue;
      T* const row = &batch.rows[batch.count * n];
      for (Index k = 0; k < cell.leading; k += kDoubles) {  // may run on into the next row
        store_as(row + k, factor * (simd::load(z + k) - simd::load(origin + k)));
      }
      for (Index k = cell.leading; k < n; ++k) {
        row[k] = T(factor * (z[cell.columns[k]] - origin[cell.columns[k]]));
      }
      batch.start[batch.count] = T(simd::sum<double>(start));
      batch.places[batch.count] = block.first + s;
      if (++batch.count == kBatchSources) flush();
    }
  }
  if (batch.count > 0) flush();
}

template <class T>
void Cells<T>::fill_tile(const Cell& cell, Index panel, const Batch& batch, Index first,
                         Index count, T* tile) const {
  Microkernels<T>::measure(cell.step, cell.panel(panel), batch.part(first, count, cell), tile);
  sources_.frame.apply_profile(tile, count * kPanel<T>);
}

template <class T>
void Cells<T>::sweep(Indices sources, ThreadPool& pool,
                     const typename TargetRows<T>::Sink& sink) const {
  for_each_batch(sources, nullptr, pool, [&](const Cell& cell, const Batch& batch) {
    alignas(64) T tile[kTileSources * kPanel<T>];
    for (Index first = 0; first < batch.count; first += kTileSources) {
      const Index count = std::min(kTileSources, batch.count - first);
      for (Index p = 0; p < cell.panels(); ++p) {
        fill_tile(cell, p, batch, first, count, tile);
        sink({cell.first + p * kPanel<T>, cell.width_of(p), batch.places[first], count, tile});
      }
    }
  });
}

template <class T>
Vector Cells<T>::multiply(Indices sources, const Vector& coefficients, ThreadPool& pool) const {
  Vector out = Vector::Zero(this->size());
  for_each_batch(sources, coefficients.data(), pool, [&](const Cell& cell, const Batch& batch) {
    T narrowed[kBatchSources];
    for (Index s = 0; s < round_up(batch.count, kStripSources); ++s) {
      narrowed[s] = s < batch.count ? T(coefficients[batch.places[s]]) : T(0);
    }
    for (Index p = 0; p < cell.panels(); ++p) {
      alignas(64) double sums[kPanel<T>] = {};
      Microkernels<T>::add_decay(cell.step, cell.panel(p), batch.part(0, batch.count, cell),
                                 narrowed, sums);
      double* const totals = out.data() + cell.first + p * kPanel<T>;
      for (Index t = 0; t < cell.width_of(p); ++t) totals[t] += sums[t];
    }
  });
  return out;
}

template <class T>
void Cells<T>::add_products(Indices sources, const Coefficients& coefficients, double* out,
                            ThreadPool& pool) const {
  const SparseRows<double>& table = coefficients.table();
  std::vector<double> sizes(sources.size());
  for (Index s = 0; s < table.rows; ++s) {
    table.for_each(s, [&](Index, double c) { sizes[s] = std::max(sizes[s], std::abs(c)); });
  }
  for_each_batch(sources, sizes.data(), pool, [&](const Cell& cell, const Batch& batch) {
    struct Scratch {
      TileTerms terms;
      std::vector<std::int32_t> counts;
    };
    auto& [terms, counts] = per_thread<Scratch>();
    counts.resize(table.cols);
    alignas(64) T tile[kTileSources * kPanel<T>];
    for (Index first = 0; first < batch.count; first += kTileSources) {
      const Index count = std::min(kTileSources, batch.count - first);
      terms.read(table, Indices(batch.places + first, count), counts);
      for (Index p = 0; p < cell.panels(); ++p) {
        fill_tile(cell, p, batch, first, count, tile);
        terms.template add<T>([&](Index s) { return tile + s * kPanel<T>; }, cell.width_of(p),
                              this->size(), out + cell.first + p * kPanel<T>);
      }
    }
  });
}

template class Cells<float>;
template class Cells<double>;

// As FormulaSource::float_rounding, for whichever step the target's cell takes.
Rounding cell_rounding(const Points& targets, Index target) {
  constexpr double kUnit = std::numeric_limits<float>::epsilon() / 2;
  constexpr double kTypicalNorm = kCellSafeNorm<float> / 6;
  const bool squared = targets.frame.traits.squared_norm;
  const double norm = targets.norms()[target], length = squared ? std::sqrt(norm) : norm;
  const double terms = 4 + double(targets.features());
  const double typical_terms = 2 + std::sqrt(targets.mean_entries());
  return {kUnit * (4 + 2 * std::max(length, typical_terms * std::min(norm, kTypicalNorm))),
          kUnit * (12 + kTileSources +
                   std::max(terms + 2 * length, 1.4 * terms * (3 * kCellSafeNorm<float> + 1.1)))};
}

}  // namespace svmcore
