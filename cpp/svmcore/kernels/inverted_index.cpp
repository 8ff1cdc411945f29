#include "svmcore/kernels/inverted_index.hpp"

#include <utility>

namespace svmcore {
namespace {

// Targets are indexed in shards, whose totals for one source stay in the nearest cache. Few targets
// take smaller shards, so that threads can share them.
constexpr Index kLargeShard = 1024, kSmallShard = 256;
// A feature that one target in this many has is quicker as a full line than as a list.
constexpr Index kFullLineRarity = 10;

template <class T>
class Shard {
 public:
  Shard() = default;
  Shard(const TileRecipe& recipe, Indices rows)
      : width_(round_up(std::ssize(rows), kPanel<T>)), start_(width_), slots_(1024) {
    const Points& points = recipe.targets;
    Index stored = 0;
    for (const Index row : rows) stored += points.entries(row);
    std::vector<Entry<T>> entries(stored);
    stored = 0;
    for (std::size_t t = 0; t < rows.size(); stored += points.entries(rows[t++])) {
      points.write_entries(rows[t], 1, entries.data() + stored);
      if (recipe.method.by_norms) start_[t] = T(points.norms()[rows[t]]);
    }
    for (const Entry<T>& entry : entries) ++insert(entry.feature).count;
    lay_out();
    const Entry<T>* entry = entries.data();
    for (std::int32_t t = 0; t < std::ssize(rows); ++t) {
      for (Index e = points.entries(rows[t]); e > 0; --e, ++entry) {
        Slot& slot = slots_[find(entry->feature)];
        if (slot.count == kFullLine) {
          lines_[slot.first + t] = entry->value;
        } else {
          postings_[slot.first + slot.count++] = {t, entry->value};
        }
      }
    }
  }

  Index width() const { return width_; }

  // Writes the geometry between one source and every target.
  template <Step kStep>
  void measure(std::span<const Entry<T>> source, T source_start, T* __restrict totals) const {
    for (const Entry<T>& entry : source) simd::prefetch(&slots_[home(entry.feature)]);
    for (Index t = 0; t < width_; ++t) totals[t] = start_[t] + source_start;
    for (const auto [feature, z] : source) {
      const Slot slot = slots_[find(feature)];
      if (slot.count == kFullLine) {
        for (Index t = 0; t < width_; t += simd::kLanes<T>) {
          simd::store(totals + t,
                      take_step<kStep, T>(simd::load(totals + t),
                                          simd::load(&lines_[slot.first + t]), simd::broadcast(z)));
        }
      }
      for (Index p = slot.first; p < slot.first + slot.count; ++p) {
        const auto [t, x] = postings_[p];
        totals[t] = take_step<kStep, T>(totals[t], x, z);
      }
    }
  }

 private:
  static constexpr std::int32_t kEmpty = -1, kFullLine = -1;

  // A hash table's entry: where a feature's postings or its line start.
  struct Slot {
    std::int32_t feature = kEmpty, count = 0;
    Index first = 0;
  };
  struct Posting {
    std::int32_t target;
    T value;
  };

  std::size_t home(std::int32_t feature) const {
    return (std::uint64_t(feature) * 0x9E3779B97F4A7C15 >> 32) & (slots_.size() - 1);
  }

  // The feature's slot, or the empty one that it would take.
  std::size_t find(std::int32_t feature) const {
    std::size_t place = home(feature);
    while (slots_[place].feature != feature && slots_[place].feature != kEmpty) {
      place = (place + 1) & (slots_.size() - 1);
    }
    return place;
  }

  Slot& insert(std::int32_t feature) {
    if (2 * features_ >= slots_.size()) {
      for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
        if (slot.feature != kEmpty) slots_[find(slot.feature)] = slot;
      }
    }
    Slot& slot = slots_[find(feature)];
    features_ += std::exchange(slot.feature, feature) == kEmpty;
    return slot;
  }

  // Turns the slots' counts into empty lists and lines.
  void lay_out() {
    Index listed = 0, lined = 0;
    for (Slot& slot : slots_) {
      if (slot.count * kFullLineRarity > width_) {
        slot.first = std::exchange(lined, lined + width_), slot.count = kFullLine;
      } else {
        slot.first = std::exchange(listed, listed + slot.count), slot.count = 0;
      }
    }
    postings_.reserve(listed), lines_.reserve(lined);
    std::fill_n(lines_.data(), lined, T(0));
  }

  Index width_ = 0;
  std::vector<T> start_;
  std::vector<Slot> slots_;
  std::size_t features_ = 0;
  Buffer<Posting> postings_;
  Buffer<T> lines_;
};

template <class T>
class InvertedIndex final : public TargetRows<T> {
 public:
  InvertedIndex(const TileRecipe& recipe, Indices rows, Reuse reuse, ThreadPool& pool)
      : TargetRows<T>(rows),
        recipe_(recipe),
        shard_size_(this->size() >= 4 * kLargeShard ? kLargeShard : kSmallShard),
        stored_(reuse == Reuse::once ? 0 : shards()) {
    pool.for_each(std::ssize(stored_), [&](Index k) { stored_[k] = Shard<T>(recipe, rows_of(k)); });
  }

  void sweep(Indices sources, ThreadPool& pool,
             const typename TargetRows<T>::Sink& sink) const override {
    pool.for_each(shards(), [&](Index k) {
      const Shard<T> fresh = stored_.empty() ? Shard<T>(recipe_, rows_of(k)) : Shard<T>();
      const Shard<T>& shard = stored_.empty() ? fresh : stored_[k];
      const Index stride =
          shard.width() + kPanel<T>;  // not a power of two, to spread over the cache
      const Index targets = std::ssize(rows_of(k));
      Buffer<T> values(std::min(kTileSources, std::ssize(sources)) * stride);
      Buffer<Entry<T>> entries;
      for (Index first = 0; first < std::ssize(sources); first += kTileSources) {
        const Index count = std::min(kTileSources, std::ssize(sources) - first);
        for (Index s = 0; s < count; ++s) {
          fill(shard, sources[first + s], entries, &values[s * stride]);
        }
        for (Index t = 0; t < targets; t += kPanel<T>) {
          sink({k * shard_size_ + t, std::min(kPanel<T>, targets - t), first, count, &values[t],
                stride});
        }
        pool.monitor().heartbeat();
      }
    });
  }

 private:
  Index shards() const { return ceil_div(this->size(), shard_size_); }
  Indices rows_of(Index shard) const {
    const Index first = shard * shard_size_;
    return Indices(this->rows_).subspan(first, std::min(shard_size_, this->size() - first));
  }

  void fill(const Shard<T>& shard, Index source, Buffer<Entry<T>>& entries, T* out) const {
    const Points& points = recipe_.sources;
    const Index count = points.entries(source);
    entries.reserve(count);
    points.write_entries(source, recipe_.source_factor(), entries.data());
    const T start = recipe_.method.by_norms ? T(points.norms()[source]) : T(0);
    with_sparse_step(recipe_.step(), [&](auto kStep) {
      shard.template measure<kStep()>({entries.data(), std::size_t(count)}, start, out);
    });
    recipe_.frame().apply_profile(out, shard.width());
  }

  TileRecipe recipe_;
  Index shard_size_;
  std::vector<Shard<T>> stored_;
};

}  // namespace

template <class T>
std::unique_ptr<TargetRows<T>> make_inverted_index(const TileRecipe& recipe, Indices rows,
                                                   Reuse reuse, ThreadPool& pool) {
  return std::make_unique<InvertedIndex<T>>(recipe, rows, reuse, pool);
}

template std::unique_ptr<TargetRows<float>> make_inverted_index(const TileRecipe&, Indices, Reuse,
                                                                ThreadPool&);
template std::unique_ptr<TargetRows<double>> make_inverted_index(const TileRecipe&, Indices, Reuse,
                                                                 ThreadPool&);

}  // namespace svmcore
