#include "svmcore/kernels/panels.hpp"

#include "svmcore/core/per_thread.hpp"
#include "svmcore/kernels/coefficients.hpp"

namespace svmcore {
namespace {

// Coordinates in a block of sources, which stays in the processor's cache while each panel passes.
constexpr double kSourceBlockValues = 4e5;
constexpr Index kMostBlockSources = 4096;
// Multiply-adds that make a task worth handing to another thread.
constexpr double kTaskWork = 6e5;
constexpr Index kSourcesPerTask = 384;
// Rows with a smaller share of entries would swell too much if their panels were stored.
constexpr double kStoredShare = 0.25;
// With more features than this, a product gains more from six sources at once than from fusing.
constexpr Index kMostFusedFeatures = 40;
// Products with this many outputs use tall tiles.
constexpr Index kLeastTallOutputs = 8;

// A block of source rows in the form that the microkernels read.
template <class T>
struct PackedSources {
  Index count = 0;
  std::vector<T> start;
  Buffer<T> dense;
  Buffer<Entry<T>> entries;
  IndexList offsets;
  std::vector<char> far;

  DenseSources<T> dense_part(Index first, Index size, Index features) const {
    return {dense.data() + first * features, start.data() + first, size};
  }
  SparseSources<T> sparse_part(Index first, Index size) const {
    return {entries.data(), offsets.data() + first, start.data() + first, size};
  }
  bool any_far(Index first, Index size) const { return std::memchr(&far[first], 1, size); }
};

template <class T>
class Panels final : public TargetRows<T> {
  using Micro = Microkernels<T>;
  using TargetRows<T>::rows_;

 public:
  Panels(const TileRecipe& recipe, Indices rows, Reuse reuse, ThreadPool& pool)
      : TargetRows<T>(rows),
        recipe_(recipe),
        step_(recipe.step()),
        n_(recipe.targets.features()),
        panels_(ceil_div(std::ssize(rows), kPanel<T>)),
        start_(panels_ * kPanel<T>) {
    for (std::size_t t = 0; recipe.method.by_norms && t < rows.size(); ++t) {
      start_[t] = T(recipe.targets.norms()[rows[t]]);
    }
    if (reuse == Reuse::once) return;
    // Sparse rows unpack faster than a stored panel can be read.
    const bool compact = !sparse() && recipe.targets.mean_entries() > kStoredShare * double(n_);
    if (reuse == Reuse::often && !compact) {
      if (sparse()) list_entries(pool);
      return;
    }
    stored_.reserve(panels_ * n_ * kPanel<T>);
    pool.for_blocks(panels_, 1 + 2048 / n_, [&](Index begin, Index end) {
      for (Index p = begin; p < end; ++p) pack(p, stored_.data() + p * n_ * kPanel<T>);
    });
  }

  void sweep(Indices sources, ThreadPool& pool,
             const typename TargetRows<T>::Sink& sink) const override {
    for_each_panel(sources, pool, [&](Index p, const Panel<T>& panel, const auto& block, Index at) {
      alignas(64) T tile[kTileSources * kPanel<T>];
      for (Index s = 0; s < block.count; s += kTileSources) {
        const Index count = std::min(kTileSources, block.count - s);
        fill_tile(panel, block, s, count, tile);
        sink({p * kPanel<T>, std::ssize(rows_of(p)), at + s, count, tile});
      }
    });
  }

  Vector multiply(Indices given, const Vector& coefficients, ThreadPool& pool) const override {
    const bool fused = recipe_.frame().definition.decays &&
                       (sparse() ? step_ == Step::product
                                 : Micro::can_add_decay(step_) && n_ <= kMostFusedFeatures);
    if (!fused) return TargetRows<T>::multiply(given, coefficients, pool);
    IndexList sources = order_by_length(given);
    std::vector<T> narrowed(round_up(std::ssize(sources), kStripSources));
    for (std::size_t s = 0; s < sources.size(); ++s) {
      narrowed[s] = T(coefficients[sources[s]]), sources[s] = given[sources[s]];
    }
    Vector out(this->size());
    if (sources.empty()) out.setZero();
    for_each_panel(sources, pool, [&](Index p, const Panel<T>& panel, const auto& block, Index at) {
      alignas(64) double sums[kPanel<T>] = {};
      add_product(panel, block, narrowed.data() + at, sums);
      double* const totals = out.data() + p * kPanel<T>;
      for (Index t = 0; t < std::ssize(rows_of(p)); ++t) totals[t] = (at ? totals[t] : 0) + sums[t];
    });
    return out;
  }

  void add_products(Indices sources, const Coefficients& coefficients, double* out,
                    ThreadPool& pool) const override {
    if (coefficients.table().cols < kLeastTallOutputs || n_ * kTallTileSources > kSourceBlockValues)
      return TargetRows<T>::add_products(sources, coefficients, out, pool);
    const std::vector<TileTerms>& terms = coefficients.tiles(pool, true);
    for_each_panel(
        sources, pool,
        [&](Index p, const Panel<T>& panel, const auto& block, Index at) {
          alignas(64) T tile[kTallTileSources * kPanel<T>];
          for (Index first = 0; first < block.count; first += kTallTileSources) {
            for (Index s = first; s < std::min(block.count, first + kTallTileSources);
                 s += kTileSources) {
              fill_tile(panel, block, s, std::min(kTileSources, block.count - s),
                        tile + (s - first) * kPanel<T>);
            }
            terms[(at + first) / kTallTileSources].template add<T>(
                [&](Index s) { return tile + s * kPanel<T>; }, std::ssize(rows_of(p)), this->size(),
                out + p * kPanel<T>);
          }
        },
        kTallTileSources);
  }

  void fill_row(Index source, T* out, ThreadPool& pool) const override {
    if (!stored_.data()) return TargetRows<T>::fill_row(source, out, pool);
    PackedSources<T>& one = per_thread<PackedSources<T>>();
    pack_sources(Indices(&source, 1), one, pool);
    if (sparse() || one.far[0]) {
      for (Index p = 0; p < panels_; ++p) fill_tile(panel_at(p), one, 0, 1, out + p * kPanel<T>);
      return;
    }
    Micro::measure_row(step_, panel_at(0), panels_, one.dense_part(0, 1, n_), out, degree());
    recipe_.frame().apply_profile(out, panels_ * kPanel<T>);
  }

 private:
  bool sparse() const { return recipe_.method.sparse; }
  int degree() const { return recipe_.frame().kernel.degree; }

  Indices rows_of(Index panel) const {
    const Index first = panel * kPanel<T>;
    return Indices(rows_).subspan(first, std::min(kPanel<T>, std::ssize(rows_) - first));
  }

  // Calls use(number of the panel, the panel, a block of sources, the block's first source).
  void for_each_panel(
      Indices sources, ThreadPool& pool,
      const std::function<void(Index, const Panel<T>&, const PackedSources<T>&, Index)>& use,
      Index height = kTileSources) const {
    const double width = 1 + (sparse() ? recipe_.sources.mean_entries() : double(n_));
    const Index size = round_up(
        std::clamp<Index>(Index(kSourceBlockValues / width), 1, kMostBlockSources), height);
    PackedSources<T> block;
    for (Index first = 0; first < std::ssize(sources); first += size) {
      pack_sources(sources.subspan(first, std::min(size, std::ssize(sources) - first)), block,
                   pool);
      const double panel_work = double(kPanel<T> * (block.count + 8)) * (width + kProfileCost);
      pool.monitor().heartbeat();
      pool.for_blocks(panels_, 1 + Index(kTaskWork / panel_work), [&](Index begin, Index end) {
        for (Index p = begin; p < end; ++p) use(p, panel_at(p), block, first);
      });
    }
  }

  // A panel that is not stored is valid until this thread asks for the next.
  Panel<T> panel_at(Index p) const {
    const T* start = start_.data() + p * kPanel<T>;
    if (stored_.data()) return {stored_.data() + p * n_ * kPanel<T>, start, n_};
    struct PackedPanel : Buffer<T> {};
    Buffer<T>& scratch = per_thread<PackedPanel>();
    scratch.reserve(n_ * kPanel<T>);
    pack(p, scratch.data());
    return {scratch.data(), start, n_};
  }

  void pack(Index panel, T* out) const {
    if (listed_offsets_.empty()) {
      const Index strip = sparse() ? kPanel<T> : kStrip<T>;
      return recipe_.targets.write_panel(rows_of(panel), {0, n_}, strip, out);
    }
    std::fill_n(out, n_ * kPanel<T>, T(0));
    for (Index e = listed_offsets_[panel], end = listed_offsets_[panel + 1]; e < end; ++e) {
      out[listed_[e].feature] = listed_[e].value;
    }
  }

  // Lists the entries of the sparse targets, each with its place in its panel for a feature.
  void list_entries(ThreadPool& pool) {
    const Points& points = recipe_.targets;
    listed_offsets_.assign(panels_ + 1, 0);
    for (Index t = 0; t < std::ssize(rows_); ++t) {
      listed_offsets_[t / kPanel<T> + 1] += points.entries(rows_[t]);
    }
    std::partial_sum(listed_offsets_.begin(), listed_offsets_.end(), listed_offsets_.begin());
    listed_.reserve(listed_offsets_.back());
    pool.for_blocks(std::ssize(rows_), 16 * kPanel<T>, [&](Index begin, Index end) {
      Entry<T>* next = listed_.data() + listed_offsets_[begin / kPanel<T>];
      for (Index t = begin; t < end; ++t) {
        points.write_entries(rows_[t], 1, next);
        for (Index e = points.entries(rows_[t]); e > 0; --e, ++next) {
          next->feature = std::int32_t(next->feature * kPanel<T> + t % kPanel<T>);
        }
      }
    });
  }

  // Places in `sources`. Sparse rows of equal length go together, so that the processor can predict
  // the end of the innermost loop.
  IndexList order_by_length(Indices sources) const {
    IndexList places = index_range(std::ssize(sources));
    if (!sparse() || panels_ <= 4) return places;
    constexpr Index kLongest = 255;
    Index next[kLongest + 2] = {};
    const auto length = [&](Index row) { return std::min(kLongest, recipe_.sources.entries(row)); };
    for (const Index row : sources) ++next[length(row) + 1];
    std::partial_sum(std::begin(next), std::end(next), next);
    for (Index s = 0; s < std::ssize(sources); ++s) places[next[length(sources[s])]++] = s;
    return places;
  }

  void pack_sources(Indices rows, PackedSources<T>& block, ThreadPool& pool) const {
    const Points& points = recipe_.sources;
    const Index count = block.count = std::ssize(rows), padded = round_up(count, kStripSources);
    block.start.assign(padded, T(0)), block.far.resize(count);
    if (sparse()) {
      block.offsets.assign(count + 1, 0);
      for (Index s = 0; s < count; ++s) {
        block.offsets[s + 1] = block.offsets[s] + points.entries(rows[s]);
      }
      block.entries.reserve(block.offsets.back() + 1);
    } else {
      block.dense.reserve(padded * n_);
      std::fill(block.dense.data() + count * n_, block.dense.data() + padded * n_, T(0));
    }
    if (count == 1) return pack_source(rows[0], 0, block);
    constexpr Index kAhead = 8;
    pool.for_blocks(count, std::min(kSourcesPerTask, 16 + 50'000 / n_),
                    [&](Index begin, Index end) {
                      for (Index s = begin - kAhead; s < end; ++s) {
                        if (s + kAhead < end) points.prefetch(rows[s + kAhead]);
                        if (s >= begin) pack_source(rows[s], s, block);
                      }
                    });
  }

  void pack_source(Index row, Index s, PackedSources<T>& block) const {
    const Points& points = recipe_.sources;
    const bool far = points.norms()[row] > recipe_.method.far;
    block.far[s] = far;
    const double factor = far ? 1 : recipe_.source_factor();
    block.start[s] = recipe_.method.by_norms && !far ? T(points.norms()[row]) : T(0);
    if (sparse()) {
      points.write_entries(row, factor, &block.entries[block.offsets[s]]);
    } else {
      points.write_dense(row, {0, n_}, factor, &block.dense[s * n_]);
    }
  }

  void fill_tile(const Panel<T>& panel, const PackedSources<T>& block, Index first, Index count,
                 T* tile) const {
    if (sparse()) {
      Micro::measure(step_, panel, block.sparse_part(first, count), tile);
    } else {
      Micro::measure(step_, panel, block.dense_part(first, count, n_), tile, degree());
    }
    for (Index s = block.any_far(first, count) ? 0 : count; s < count; ++s) {
      static constexpr T kNoNorms[kPanel<T>] = {};
      if (!block.far[first + s]) continue;
      Micro::measure(Step::squared_difference, {panel.values, kNoNorms, n_},
                     block.dense_part(first + s, 1, n_), tile + s * kPanel<T>);
    }
    recipe_.frame().apply_profile(tile, count * kPanel<T>);
  }

  void add_product(const Panel<T>& panel, const PackedSources<T>& block, const T* coefficients,
                   double* sums) const {
    if (sparse())
      return Micro::add_decay(panel, block.sparse_part(0, block.count), coefficients, sums);
    for (Index first = 0; first < block.count; first += kTileSources) {
      const Index count = std::min(kTileSources, block.count - first);
      if (!block.any_far(first, count)) {
        Micro::add_decay(step_, panel, block.dense_part(first, count, n_), coefficients + first,
                         sums);
        continue;
      }
      alignas(64) T tile[kTileSources * kPanel<T>];
      fill_tile(panel, block, first, count, tile);
      add_weighted_rows<T>([&](Index s) { return tile + s * kPanel<T>; },
                           [&](Index s) { return coefficients[first + s]; }, count, sums);
    }
  }

  TileRecipe recipe_;
  Step step_;
  Index n_, panels_;
  std::vector<T> start_;
  Buffer<T> stored_;
  Buffer<Entry<T>> listed_;
  IndexList listed_offsets_;
};

}  // namespace

template <class T>
std::unique_ptr<TargetRows<T>> make_panels(const TileRecipe& recipe, Indices rows, Reuse reuse,
                                           ThreadPool& pool) {
  return std::make_unique<Panels<T>>(recipe, rows, reuse, pool);
}

template std::unique_ptr<TargetRows<float>> make_panels(const TileRecipe&, Indices, Reuse,
                                                        ThreadPool&);
template std::unique_ptr<TargetRows<double>> make_panels(const TileRecipe&, Indices, Reuse,
                                                         ThreadPool&);

}  // namespace svmcore
