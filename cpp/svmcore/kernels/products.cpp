#include "svmcore/kernels/products.hpp"

#include "svmcore/kernels/cells.hpp"
#include "svmcore/kernels/locality.hpp"
#include "svmcore/kernels/row_cache.hpp"

namespace svmcore {
namespace {

// The work of reading a cached value from memory, and one entry of X in float64.
constexpr double kCachedValueCost = 20, kEntryCost = 25;
// Problems up to this size are one block, whose values are needed only once.
constexpr Index kMostUncachedRows = 128;
// A cheap kernel is cached only for problems this large; smaller ones stay in their working set.
constexpr Index kLeastReusedRows = 3000;
// Longer linear problems do better by their weights, whose cost does not grow with the sources.
constexpr Index kMostCachedLinearRows = 4096;
// An expensive kernel is cached if this many rows fit, and this share of all.
constexpr double kLeastCachedRows = 2048, kLeastCachedShare = 0.1;
// Picking a block's values out of cached rows misses the processor's cache the more often the
// longer they are. It costs one unit of work for this many values in a row, up to a limit.
constexpr double kValuesPerGatherCost = 25, kMostGatherCost = 450;

// Computes values whenever they are needed, which for few features is as fast as reading them.
template <class T>
class TileProducts final : public KernelProducts {
 public:
  TileProducts(const KernelSource& source, ThreadPool& pool) : source_(source), pool_(pool) {
    rounded = std::is_same_v<T, float>;
  }

  void set_active(Indices rows) override {
    active_rows_.assign(rows.begin(), rows.end());
    active_.reset();
  }
  Vector product(Indices sources, const Vector& coefficients) override {
    if (!active_) active_ = source_.targets<T>(active_rows_, Reuse::often, pool_);
    return active_->multiply(sources, coefficients, pool_);
  }
  Vector product_at(Indices rows, Indices sources, const Vector& coefficients) override {
    return source_.targets<T>(rows, Reuse::once, pool_)->multiply(sources, coefficients, pool_);
  }
  double cost(Index sources, Index targets) const override {
    const double precision = rounded || source_.table() ? 1 : kFloat64Cost;
    return precision * source_.cost() * double(sources) * double(targets);
  }

 private:
  const KernelSource& source_;
  ThreadPool& pool_;
  IndexList active_rows_;
  std::unique_ptr<TargetRows<T>> active_;
};

// Skips the values between rows that are far apart.
template <class T>
class CellProducts final : public KernelProducts {
 public:
  CellProducts(const KernelSource& source, const Locality& locality, double negligible_term,
               ThreadPool& pool)
      : points_(*source.source_points()),
        pool_(pool),
        value_cost_(source.cost() * (1 - locality.spread.negligible_share)) {
    rounded = std::is_same_v<T, float>, negligible = negligible_term;
  }

  void set_active(Indices rows) override {
    active_rows_.assign(rows.begin(), rows.end());
    active_.reset();
  }
  Vector product(Indices sources, const Vector& coefficients) override {
    if (!active_) active_.emplace(points_, active_rows_, points_, negligible, pool_);
    return active_->multiply(sources, coefficients, pool_);
  }
  Vector product_at(Indices rows, Indices sources, const Vector& coefficients) override {
    return Cells<T>(points_, rows, points_, negligible, pool_)
        .multiply(sources, coefficients, pool_);
  }
  double cost(Index sources, Index targets) const override {
    return (rounded ? 1 : kFloat64Cost) * (1 + value_cost_) * double(sources) * double(targets);
  }

 private:
  const Points& points_;
  ThreadPool& pool_;
  double value_cost_;
  IndexList active_rows_;
  std::optional<Cells<T>> active_;
};

// For the linear kernel: X(active) · (X(sources)ᵀ · coefficients), in float64.
class WeightProducts final : public KernelProducts {
 public:
  WeightProducts(Dataset& data, ThreadPool& pool) : data_(data), pool_(pool) {}

  void set_active(Indices rows) override { active_.assign(rows.begin(), rows.end()); }
  Vector product(Indices sources, const Vector& coefficients) override {
    return product_at(active_, sources, coefficients);
  }
  Vector product_at(Indices rows, Indices sources, const Vector& coefficients) override {
    return data_.product(rows, sources, coefficients, pool_);
  }
  double cost(Index sources, Index targets) const override {
    const double entries = 4 + double(data_.X.stored()) / double(data_.size());
    return kEntryCost * (entries * double(sources + targets) + double(data_.X.cols()));
  }

 private:
  Dataset& data_;
  ThreadPool& pool_;
  IndexList active_;
};

// Reads values from the dataset's row cache.
template <class T>
class CachedProducts final : public KernelProducts {
 public:
  CachedProducts(Dataset& data, IndexList segments, ThreadPool& pool)
      : data_(data), cache_(data.row_cache(pool)), pool_(pool), first_(segments.back() + 1) {
    for (const Index c : segments) {
      first_[c] = length_;
      length_ += round_up(std::ssize(cache_.segment(c)), kPanel<T>);
    }
    rounded = std::is_same_v<T, float>, cached_segments = std::move(segments);
    blocks_fill_cache = data.source(pool).cost() >
                        std::min(kMostGatherCost, double(length_) / kValuesPerGatherCost);
  }

  void set_active(Indices rows) override { active_.assign(rows.begin(), rows.end()); }
  Vector product(Indices sources, const Vector& coefficients) override {
    return product_at(active_, sources, coefficients);
  }

  Vector product_at(Indices rows, Indices sources, const Vector& coefficients) override {
    constexpr Index kStreams = 8;  // rows that are read side by side
    constexpr Index kPanelsPerTask = 32;
    const Eigen::Vector<T, Eigen::Dynamic> weights = coefficients.cast<T>();
    Vector totals = Vector::Zero(length_);
    const auto add = [&](Index c, Index first, Index count, const T* const* values) {
      const Index panels = ceil_div(std::ssize(cache_.segment(c)), kPanel<T>);
      pool_.for_blocks(panels, kPanelsPerTask, [&](Index begin, Index end) {
        for (Index s0 = 0; s0 < count; s0 += kStreams) {
          for (Index t = begin * kPanel<T>; t < end * kPanel<T>; t += kPanel<T>) {
            add_weighted_rows<T>([&](Index s) { return values[s0 + s] + t; },
                                 [&](Index s) { return weights[first + s0 + s]; },
                                 std::min(kStreams, count - s0), totals.data() + first_[c] + t);
          }
        }
      });
    };
    cache_.visit<T>(sources, cached_segments, pool_, add);
    return Vector::NullaryExpr(std::ssize(rows), [&](Index i) {
      return totals[first_[data_.segment_of(rows[i])] + cache_.position(rows[i])];
    });
  }

  double cost(Index sources, Index) const override {
    return kCachedValueCost * double(sources * length_);
  }

  // A row's values against its own class serve other pairs; those against the other class do not.
  void release() override {
    if (cached_segments.size() != 2) return;
    cache_.release<T>(cached_segments[0], cached_segments[1]);
    cache_.release<T>(cached_segments[1], cached_segments[0]);
  }

 private:
  Dataset& data_;
  RowCache& cache_;
  ThreadPool& pool_;
  IndexList first_, active_;
  Index length_ = 0;
};

// The segments of these rows if the cache would pay: if it holds a fair share of the rows, and the
// problem uses most of each. Otherwise none.
IndexList segments_to_cache(Dataset& data, Indices rows, Index value_bytes, ThreadPool& pool) {
  const bool expensive = data.source(pool).expensive();
  const Index size = std::ssize(rows);
  if (!data.may_cache_rows(pool) || (size <= kMostUncachedRows && data.kernel.has_formula()) ||
      (!expensive && (value_bytes > 4 || size <= kLeastReusedRows)) ||
      (data.linear() && size > kMostCachedLinearRows)) {
    return {};
  }
  std::set<Index> segments;
  for (const Index row : rows) segments.insert(data.segment_of(row));
  double length = 0;
  for (const Index c : segments) length += double(data.row_cache(pool).segment(c).size());
  const double wanted_rows =
      RowCache::kBatch +
      (expensive ? std::max(std::min(length, kLeastCachedRows), kLeastCachedShare * length)
                 : length);
  const double row_bytes = length * double(value_bytes) + 512 * double(segments.size());
  const double room = std::min(data.row_cache_bytes, 0.5 * machine_memory_bytes());
  if (wanted_rows * row_bytes > room || length > 2 * double(size)) return {};
  return {segments.begin(), segments.end()};
}

}  // namespace

template <class T>
std::unique_ptr<KernelProducts> make_streamed_products(Dataset& data, double negligible,
                                                       ThreadPool& pool) {
  const KernelSource& source = data.source(pool);
  if (source.table()) return std::make_unique<TileProducts<double>>(source, pool);
  if (data.linear()) return std::make_unique<WeightProducts>(data, pool);
  if (negligible > 0 && data.locality(pool).skips()) {
    return std::make_unique<CellProducts<T>>(source, data.locality(pool), negligible, pool);
  }
  return std::make_unique<TileProducts<T>>(source, pool);
}

template <class T>
std::unique_ptr<KernelProducts> make_products(Dataset& data, Indices rows, double negligible,
                                              ThreadPool& pool) {
  const bool skips = negligible > 0 && data.locality(pool).skips();
  IndexList segments = skips ? IndexList() : segments_to_cache(data, rows, sizeof(T), pool);
  if (segments.empty()) return make_streamed_products<T>(data, negligible, pool);
  return std::make_unique<CachedProducts<T>>(data, std::move(segments), pool);
}

template std::unique_ptr<KernelProducts> make_streamed_products<float>(Dataset&, double,
                                                                       ThreadPool&);
template std::unique_ptr<KernelProducts> make_streamed_products<double>(Dataset&, double,
                                                                        ThreadPool&);
template std::unique_ptr<KernelProducts> make_products<float>(Dataset&, Indices, double,
                                                              ThreadPool&);
template std::unique_ptr<KernelProducts> make_products<double>(Dataset&, Indices, double,
                                                               ThreadPool&);

}  // namespace svmcore
