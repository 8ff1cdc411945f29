#include "svmcore/kernels/operator.hpp"

#include "svmcore/kernels/row_cache.hpp"
#include "svmcore/kernels/sweeps.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// Computes values whenever they are needed, which for few features is as fast as reading them.
template <class T>
class StreamedOperator final : public KernelOperator<T> {
 public:
  StreamedOperator(Dataset& data, ThreadPool& pool)
      : data_(data), source_(data.source(pool)), pool_(pool) {}

  bool cached() const override { return false; }
  double product_cost(Index sources, Index targets) const override {
    return source_.cost() *
           (data_.linear() ? 4.0 * double(sources + targets) : double(sources) * double(targets));
  }

  void set_active(Indices rows) override {
    active_rows_.assign(rows.begin(), rows.end());
    active_.reset();
  }

  Vector product(Indices sources, const Vector& coefficients) override {
    if (data_.linear()) return product_at(active_rows_, sources, coefficients);
    if (!active_) active_ = source_.targets<T>(active_rows_, Reuse::often, pool_);
    return multiply(*active_, std::ssize(active_rows_), sources, as_span(coefficients), pool_);
  }

  Vector product_at(Indices rows, Indices sources, const Vector& coefficients) override {
    if (data_.linear()) return data_.product(rows, sources, coefficients, pool_);
    return multiply(*source_.targets<T>(rows, Reuse::once, pool_), std::ssize(rows), sources,
                    as_span(coefficients), pool_);
  }

  bool set_block(Indices rows, T* storage, Index stride, double expected_share) override {
    block_rows_.assign(rows.begin(), rows.end());
    // Tiles beat single rows, and threads share them. But with very few columns, rows cost no more
    // one by one, and those unused cost nothing.
    const bool narrow = source_.cost() <= 40 && data_.X.cols() <= 28;
    const bool at_once =
        source_.dear() || (!narrow && (expected_share > 0.15 || rows.size() <= 384));
    block_ = source_.targets<T>(rows, at_once ? Reuse::once : Reuse::row_by_row, pool_);
    if (at_once) {
      fill_rows(*block_, stride, rows, pool_, [=](Index k) { return storage + k * stride; });
    }
    return at_once;
  }

  void fill_block_row(Index k, T* out) override { block_->fill_row(block_rows_[k], out, pool_); }

 private:
  Dataset& data_;
  const KernelSource& source_;
  ThreadPool& pool_;
  IndexList active_rows_, block_rows_;
  std::unique_ptr<Targets<T>> active_, block_;
};

// Reads values from the dataset's row cache.
template <class T>
class CachedOperator final : public KernelOperator<T> {
 public:
  CachedOperator(Dataset& data, RowCache& cache, IndexList segments, ThreadPool& pool)
      : data_(data),
        cache_(cache),
        pool_(pool),
        segments_(std::move(segments)),
        streamed_(data, pool) {
    first_.resize(segments_.back() + 1);
    for (const Index c : segments_) {
      first_[c] = length_;
      length_ += round_up(std::ssize(cache.segment(c)), kPanel<T>);
    }
    // Picking a block's values out of long rows misses the processor's cache at every one.
    gather_blocks_ = data.source(pool).cost() > std::min(450.0, double(length_) / 25);
  }

  bool cached() const override { return true; }
  bool block_fills_cache() const override { return gather_blocks_; }
  double product_cost(Index sources, Index) const override {
    return 20.0 * double(sources * length_);
  }

  void set_active(Indices rows) override { active_.assign(rows.begin(), rows.end()); }
  Vector product(Indices sources, const Vector& coefficients) override {
    return product_at(active_, sources, coefficients);
  }

  Vector product_at(Indices rows, Indices sources, const Vector& coefficients) override {
    const Eigen::Vector<T, Eigen::Dynamic> weights = coefficients.cast<T>();
    Vector totals = Vector::Zero(length_);
    visit_batches(sources, [&](Index c, Index first, Index count, const T* const* values) {
      const Index panels = ceil_div(std::ssize(cache_.segment(c)), kPanel<T>);
      pool_.for_blocks(panels, 32, [&](Index begin, Index end) {
        for (Index s0 = 0; s0 < count; s0 += 8) {
          for (Index t = begin * kPanel<T>; t < end * kPanel<T>; t += kPanel<T>) {
            add_weighted_rows<T>([&](Index s) { return values[s0 + s] + t; },
                                 [&](Index s) { return weights[first + s0 + s]; },
                                 std::min<Index>(8, count - s0), totals.data() + first_[c] + t);
          }
        }
      });
    });
    return Vector::NullaryExpr(std::ssize(rows), [&](Index i) {
      return totals[first_[data_.segment_of(rows[i])] + cache_.position(rows[i])];
    });
  }

  bool set_block(Indices rows, T* storage, Index stride, double expected_share) override {
    if (!gather_blocks_) return streamed_.set_block(rows, storage, stride, expected_share);
    std::vector<std::vector<std::pair<std::int32_t, std::int32_t>>> places(first_.size());
    for (std::int32_t k = 0; k < std::ssize(rows); ++k) {
      places[data_.segment_of(rows[k])].push_back({k, std::int32_t(cache_.position(rows[k]))});
      std::fill(storage + k * stride + std::ssize(rows), storage + (k + 1) * stride, T(0));
    }
    visit_batches(rows, [&](Index c, Index first, Index count, const T* const* values) {
      pool_.for_blocks(count, 16, [&](Index begin, Index end) {
        for (Index s = begin; s < end; ++s) {
          for (const auto& [place, position] : places[c])
            storage[(first + s) * stride + place] = values[s][position];
        }
      });
    });
    return true;
  }

  void fill_block_row(Index k, T* out) override { streamed_.fill_block_row(k, out); }

  // A row's values against its own class serve other pairs; those against the other class do not.
  void release() override {
    if (segments_.size() != 2) return;
    cache_.release<T>(segments_[0], segments_[1]);
    cache_.release<T>(segments_[1], segments_[0]);
  }

 private:
  template <class Use>
  void visit_batches(Indices sources, Use use) {
    for (const Index c : segments_) {
      for (Index first = 0; first < std::ssize(sources); first += RowCache::kBatch) {
        const Index count = std::min(RowCache::kBatch, std::ssize(sources) - first);
        cache_.visit<T>(sources.subspan(first, count), c, pool_,
                        [&](const T* const* values) { use(c, first, count, values); });
      }
    }
  }

  Dataset& data_;
  RowCache& cache_;
  ThreadPool& pool_;
  IndexList segments_, first_, active_;
  StreamedOperator<T> streamed_;
  Index length_ = 0;
  bool gather_blocks_;
};

}  // namespace

template <class T>
std::unique_ptr<KernelOperator<T>> make_operator(Dataset& data, Indices rows, ThreadPool& pool) {
  const KernelSource& source = data.source(pool);
  const bool whole_matrix = data.much_reused && source.cost() > 20 && source.has_float_tiles() &&
                            sizeof(T) == 4 && rows.size() > 3000;
  if ((source.dear() || whole_matrix) && !data.linear()) {
    RowCache& cache =
        data.shared.get<RowCache>("row cache", pool, [&] { return RowCache(data, pool); });
    IndexList segments;
    for (const Index row : rows) {
      if (std::ranges::find(segments, data.segment_of(row)) == segments.end()) {
        segments.push_back(data.segment_of(row));
      }
    }
    std::ranges::sort(segments);
    double length = 0;
    for (const Index c : segments) length += double(cache.segment(c).size());
    // A cache pays if it holds a fair share of the rows, and if the problem uses most of each.
    const double wanted_rows =
        (source.dear() ? std::max(std::min(length, 2048.0), length / 10) : length) +
        RowCache::kBatch;
    const double row_bytes = (length + 2.0 * kPanel<T> * double(segments.size())) * sizeof(T);
    const double room = std::min(data.row_cache_bytes, 0.5 * machine_memory_bytes());
    if (wanted_rows * row_bytes <= room && length <= 2.0 * double(rows.size())) {
      return std::make_unique<CachedOperator<T>>(data, cache, std::move(segments), pool);
    }
  }
  return std::make_unique<StreamedOperator<T>>(data, pool);
}

template std::unique_ptr<KernelOperator<float>> make_operator(Dataset&, Indices, ThreadPool&);
template std::unique_ptr<KernelOperator<double>> make_operator(Dataset&, Indices, ThreadPool&);

}  // namespace svmcore
