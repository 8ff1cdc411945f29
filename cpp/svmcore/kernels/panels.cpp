#include "svmcore/kernels/panels.hpp"

#include "svmcore/kernels/microkernels.hpp"

namespace svmcore {
namespace {

// A block of source rows in the form that the microkernels read.
template <class T>
struct PackedSources {
  std::vector<T> start;
  Buffer<T> dense;
  Buffer<micro::Entry<T>> entries;
  IndexList offsets, places;
  std::vector<char> far;
};

// Room for a panel that is packed, used and dropped.
template <class T>
struct PanelScratch {
  Buffer<T> values;
  std::vector<std::int32_t> line_of;  // by feature; 0 where the panel lacks it
  std::vector<micro::Entry<T>> shared;
  PackedSources<T> single;
};

template <class T>
class Panels final : public Targets<T> {
 public:
  Panels(const TileRecipe& recipe, Indices rows, Reuse reuse, ThreadPool& pool)
      : recipe_(recipe),
        rows_(rows.begin(), rows.end()),
        n_(recipe.targets.features()),
        panels_(ceil_div(std::ssize(rows), kPanel<T>)),
        wide_(recipe.method.sparse && n_ > kNarrowFeatures),
        start_(panels_ * kPanel<T>, T(recipe.geometry == Geometry::spline)) {
    for (std::size_t t = 0; recipe.method.by_norms && t < rows.size(); ++t) {
      start_[t] = T(recipe.targets.norms()[rows[t]]);
    }
    if (wide_ || reuse == Reuse::once) return;
    // Sparse rows unpack faster than a stored panel can be read, and would swell if stored.
    const bool compact = !recipe.method.sparse && recipe.targets.mean_entries() > 0.25 * double(n_);
    if (reuse == Reuse::often && !compact) {
      if (recipe.method.sparse) list_entries(pool);
      return;
    }
    stored_.reserve(panels_ * n_ * kPanel<T>);
    pool.for_blocks(panels_, 1 + 2048 / n_, [&](Index begin, Index end) {
      for (Index p = begin; p < end; ++p) pack(p, stored_.data() + p * n_ * kPanel<T>);
    });
  }

  void sweep(Indices sources, ThreadPool& pool,
             const typename Targets<T>::Sink& sink) const override {
    // A block of sources stays in the processor's cache while every panel passes it.
    const double width = 1 + (recipe_.method.sparse ? recipe_.sources.mean_entries() : double(n_));
    const Index block = round_up(std::clamp<Index>(Index(4e5 / width), 48, 4096), kTileSources);
    PackedSources<T> packed;
    for (Index first = 0; first < std::ssize(sources); first += block) {
      const Index count = std::min(block, std::ssize(sources) - first);
      pack_sources(sources, first, count, packed, pool);
      const double panel_work = double(kPanel<T>) * double(count + 8) * (width + 12);
      pool.monitor().heartbeat();
      pool.for_blocks(panels_, 1 + Index(6e5 / panel_work), [&](Index begin, Index end) {
        for (Index p = begin; p < end; ++p) sweep_panel(p, packed, first, sink);
      });
    }
  }

  void fill_row(Index source, T* out, ThreadPool& pool) const override {
    if (!stored_.data()) return Targets<T>::fill_row(source, out, pool);
    PanelScratch<T>& room = scratch();
    pack_sources(Indices(&source, 1), 0, 1, room.single, pool);
    const PackedSources<T>& one = room.single;
    const bool products = !recipe_.method.sparse && recipe_.method.by_norms && !one.far[0];
    for (Index t = 0; t < panels_ * kPanel<T>; t += kPanel<T>) {
      const T *panel = stored_.data() + t * n_, *start = start_.data() + t;
      if (products) {  // the usual case, without the dispatch
        micro::dense_row(panel, start, one.dense.data(), one.start.data(), n_, out + t,
                         micro::Product{});
      } else {
        measure(panel, start, one, 0, 1, room, out + t);
      }
    }
    apply_profile(recipe_.kernel, out, panels_ * kPanel<T>);
  }

 private:
  static PanelScratch<T>& scratch() {
    thread_local PanelScratch<T> mine;
    return mine;
  }

  Indices rows_of(Index panel) const {
    const Index first = panel * kPanel<T>;
    return Indices(rows_).subspan(first, std::min(kPanel<T>, std::ssize(rows_) - first));
  }

  template <class Visit>
  void for_each_entry(Index panel, Visit&& visit) const {
    recipe_.targets.for_each_of(rows_of(panel), [&](Index t) {
      return [&visit, t](Index k, double x) { visit(t, k, T(x)); };
    });
  }

  // Notes where each entry of the sparse targets belongs in its panel.
  void list_entries(ThreadPool& pool) {
    listed_offsets_.assign(panels_ + 1, 0);
    for (Index t = 0; t < std::ssize(rows_); ++t) {
      listed_offsets_[t / kPanel<T> + 1] += recipe_.targets.entries(rows_[t]);
    }
    std::partial_sum(listed_offsets_.begin(), listed_offsets_.end(), listed_offsets_.begin());
    listed_.reserve(listed_offsets_.back());
    pool.for_blocks(panels_, 16, [&](Index begin, Index end) {
      micro::Entry<T>* next = listed_.data() + listed_offsets_[begin];
      for (Index p = begin; p < end; ++p) {
        for_each_entry(
            p, [&](Index t, Index k, T x) { *next++ = {std::int32_t(k * kPanel<T> + t), x}; });
      }
    });
  }

  void pack(Index panel, T* out) const {
    static constexpr Index kStrip = micro::kStripPacks * simd::kLanes<T>;
    const Index n = n_;
    if (recipe_.targets.rows().sparse() || panel + 1 == panels_) {
      std::fill_n(out, n * kPanel<T>, T(0));
    }
    if (!listed_offsets_.empty()) {
      for (Index e = listed_offsets_[panel], end = listed_offsets_[panel + 1]; e < end; ++e) {
        out[listed_[e].line] = listed_[e].value;
      }
    } else if (recipe_.method.sparse) {
      for_each_entry(panel, [=](Index t, Index k, T x) { out[k * kPanel<T> + t] = x; });
    } else {
      recipe_.targets.for_each_of(rows_of(panel), [=](Index t) {
        return [line = out + t / kStrip * n * kStrip + t % kStrip](Index k, double x) {
          line[k * kStrip] = T(x);
        };
      });
    }
  }

  // Gives lines only to the features that the panel has.
  void pack_wide(Index panel, PanelScratch<T>& room) const {
    if (std::ssize(room.line_of) < n_) room.line_of.resize(n_);
    std::int32_t lines = 1;
    for_each_entry(panel, [&](Index, Index k, T) {
      if (room.line_of[k] == 0) room.line_of[k] = lines++;
    });
    room.values.reserve(round_up(lines, 1024) * kPanel<T>);
    room.shared.resize(lines + 1);
    std::fill_n(room.values.data(), lines * kPanel<T>, T(0));
    for_each_entry(
        panel, [&](Index t, Index k, T x) { room.values[room.line_of[k] * kPanel<T> + t] = x; });
  }

  // Rows of equal length go together, so that the end of the innermost loop is predictable.
  void group_by_length(Indices sources, IndexList& places) const {
    constexpr Index kLongest = 255;
    std::vector<std::uint8_t> lengths(places.size());
    Index next[kLongest + 2] = {};
    const Index first = places[0];
    for (std::size_t s = 0; s < places.size(); ++s) {
      lengths[s] = std::uint8_t(std::min(kLongest, recipe_.sources.entries(sources[first + s])));
      ++next[lengths[s] + 1];
    }
    std::partial_sum(std::begin(next), std::end(next), next);
    for (std::size_t s = 0; s < places.size(); ++s) places[next[lengths[s]]++] = first + s;
  }

  void pack_sources(Indices sources, Index first, Index count, PackedSources<T>& packed,
                    ThreadPool& pool) const {
    const Points& points = recipe_.sources;
    const bool sparse = recipe_.method.sparse;
    packed.places.resize(count);
    std::iota(packed.places.begin(), packed.places.end(), first);
    if (sparse && count > kTileSources && panels_ > 4) group_by_length(sources, packed.places);
    const auto row_of = [&](Index s) { return sources[packed.places[s]]; };
    const Index padded = count == 1 ? 1 : round_up(count, micro::kStripSources);
    packed.start.assign(padded, T(0)), packed.far.resize(count);
    if (sparse) {
      packed.offsets.assign(count + 1, 0);
      for (Index s = 0; s < count; ++s)
        packed.offsets[s + 1] = packed.offsets[s] + points.entries(row_of(s));
      packed.entries.reserve(packed.offsets.back() + 1);
    } else {
      packed.dense.reserve(padded * n_);
      const Index unwritten = points.rows().sparse() ? 0 : count;
      std::fill(&packed.dense[unwritten * n_], packed.dense.data() + padded * n_, T(0));
    }
    if (count == 1) return pack_source(row_of(0), 0, packed);
    constexpr Index kAhead = 8;
    pool.for_blocks(count, 384, [&](Index begin, Index end) {
      for (Index s = begin - kAhead; s < end; ++s) {
        if (s + kAhead < end) points.prefetch(row_of(s + kAhead));
        if (s >= begin) pack_source(row_of(s), s, packed);
      }
    });
  }

  void pack_source(Index row, Index s, PackedSources<T>& packed) const {
    const Points& points = recipe_.sources;
    packed.far[s] = points.norms()[row] > recipe_.method.far;
    const bool norms = recipe_.method.by_norms && !packed.far[s];
    const double factor = norms && recipe_.geometry == Geometry::squared_distance ? -2 : 1;
    packed.start[s] = norms ? T(points.norms()[row]) : T(0);
    if (recipe_.method.sparse) {
      points.for_each(row,
                      [=, next = &packed.entries[packed.offsets[s]]](Index k, double z) mutable {
                        *next++ = {std::int32_t(k), T(factor * z)};
                      });
    } else {
      points.for_each(
          row, [=, dense = &packed.dense[s * n_]](Index k, double z) { dense[k] = T(factor * z); });
    }
  }

  void sweep_panel(Index p, const PackedSources<T>& packed, Index first,
                   const typename Targets<T>::Sink& sink) const {
    PanelScratch<T>& room = scratch();
    struct Forget {
      const Panels* panels;
      Index panel;
      PanelScratch<T>& room;
      ~Forget() {
        if (!panels->wide_ || std::ssize(room.line_of) < panels->n_) return;
        panels->for_each_entry(panel, [&](Index, Index k, T) { room.line_of[k] = 0; });
      }
    } forget{this, p, room};
    if (wide_) {
      pack_wide(p, room);
    } else if (!stored_.data()) {
      room.values.reserve(n_ * kPanel<T>);
      pack(p, room.values.data());
    }
    const T* panel = stored_.data() ? stored_.data() + p * n_ * kPanel<T> : room.values.data();
    alignas(64) T tile[kTileSources * kPanel<T>];
    for (Index s = 0; s < std::ssize(packed.places); s += kTileSources) {
      const Index count = std::min(kTileSources, std::ssize(packed.places) - s);
      measure(panel, start_.data() + p * kPanel<T>, packed, s, count, room, tile);
      apply_profile(recipe_.kernel, tile, count * kPanel<T>);
      sink({p * kPanel<T>, (first + s) / kTileSources, count, packed.places.data() + s, tile});
    }
  }

  // Fills a tile with the geometry.
  void measure(const T* panel, const T* start, const PackedSources<T>& packed, Index first,
               Index count, PanelScratch<T>& room, T* tile) const {
    const auto sparse = [&](auto step) {
      for (Index s = first; s < first + count; ++s) {
        const micro::Entry<T>* begin = packed.entries.data() + packed.offsets[s];
        const micro::Entry<T>* end = packed.entries.data() + packed.offsets[s + 1];
        if (wide_) {
          micro::Entry<T>* kept = room.shared.data();
          for (; begin != end; ++begin) {
            *kept = {room.line_of[begin->line], begin->value};
            kept += kept->line != 0;
          }
          begin = room.shared.data(), end = kept;
        }
        micro::sparse_row(panel, start, begin, end, packed.start[s], tile + (s - first) * kPanel<T>,
                          step);
      }
    };
    const auto dense = [&](auto step) {
      micro::dense_tile(panel, start, packed.dense.data() + first * n_, packed.start.data() + first,
                        count, n_, tile, step);
    };
    const Geometry geometry = recipe_.geometry;
    if (recipe_.method.sparse) {
      geometry == Geometry::manhattan ? sparse(micro::Overlap{}) : sparse(micro::Product{});
    } else if (geometry == Geometry::dot || recipe_.method.by_norms) {
      dense(micro::Product{});
      for (Index s = first; s < first + count; ++s) {
        static constexpr T kZeros[kPanel<T>] = {};
        if (!packed.far[s]) continue;
        micro::dense_tile(panel, kZeros, packed.dense.data() + s * n_, kZeros, 1, n_,
                          tile + (s - first) * kPanel<T>, micro::SquaredDifference{});
      }
    } else if (geometry == Geometry::squared_distance) {
      dense(micro::SquaredDifference{});
    } else if (geometry == Geometry::manhattan) {
      dense(micro::AbsoluteDifference{});
    } else if constexpr (std::is_same_v<T, double>) {
      dense(micro::SplineFactor{recipe_.kernel.degree});
    }
  }

  TileRecipe recipe_;
  IndexList rows_;
  Index n_, panels_;
  bool wide_;
  std::vector<T> start_;
  Buffer<T> stored_;
  Buffer<micro::Entry<T>> listed_;
  IndexList listed_offsets_;
};

}  // namespace

template <class T>
std::unique_ptr<Targets<T>> make_panels(const TileRecipe& recipe, Indices rows, Reuse reuse,
                                        ThreadPool& pool) {
  return std::make_unique<Panels<T>>(recipe, rows, reuse, pool);
}

template std::unique_ptr<Targets<float>> make_panels(const TileRecipe&, Indices, Reuse,
                                                     ThreadPool&);
template std::unique_ptr<Targets<double>> make_panels(const TileRecipe&, Indices, Reuse,
                                                      ThreadPool&);

}  // namespace svmcore
