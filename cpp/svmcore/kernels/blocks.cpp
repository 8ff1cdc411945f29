// The ways to fill a block of the kernel matrix.
#include "svmcore/kernels/operator.hpp"

#include "svmcore/kernels/cells.hpp"
#include "svmcore/kernels/inverted_index.hpp"
#include "svmcore/kernels/row_cache.hpp"
#include "svmcore/kernels/table.hpp"

namespace svmcore {
namespace {

// Tiles beat single rows, and threads share them. But with this little work and this few columns,
// rows cost no more one by one, and those unused cost nothing.
constexpr double kNarrowCost = 40;
constexpr Index kNarrowColumns = 28;
// Other blocks are filled at once if they are this small, or if this share of them will be used.
constexpr Index kSmallBlock = 384;
constexpr double kWorthFillingShare = 0.15;
// Values that cost more than this are always computed by tiles.
constexpr double kMostRowByRowCost = 100;
// A stored matrix is read on all threads if this share of a block that is not small will be used.
constexpr double kWorthGatheringShare = 0.5;
// A tiny block uses nearly all its rows, whose values are best requested from memory together.
constexpr Index kTinyBlock = 64;
constexpr Index kGatheredRowsPerTask = 16;

template <class T>
class TileBlock final : public KernelBlock<T> {
 public:
  TileBlock(Dataset& data, ThreadPool& pool)
      : source_(data.source(pool)),
        narrow_(source_.cost() <= kNarrowCost && data.X.cols() <= kNarrowColumns),
        pool_(pool) {}

  bool load(Indices rows, T* storage, Index stride, double expected_share) override {
    rows_.assign(rows.begin(), rows.end());
    const bool at_once =
        source_.cost() > kMostRowByRowCost ||
        source_.source_points()->features() > kMostPanelFeatures ||
        (!narrow_ && (expected_share > kWorthFillingShare || std::ssize(rows) <= kSmallBlock));
    targets_ = source_.targets<T>(rows, at_once ? Reuse::once : Reuse::row_by_row, pool_);
    if (at_once) targets_->fill_rows(rows, pool_, [=](Index k) { return storage + k * stride; });
    return at_once;
  }
  void fill_row(Index k, T* out) override { targets_->fill_row(rows_[k], out, pool_); }

 private:
  const KernelSource& source_;
  bool narrow_;
  ThreadPool& pool_;
  IndexList rows_;
  std::unique_ptr<TargetRows<T>> targets_;
};

template <class T>
class CellBlock final : public KernelBlock<T> {
 public:
  CellBlock(const Points& points, ThreadPool& pool) : points_(points), pool_(pool) {}

  bool load(Indices rows, T* storage, Index stride, double) override {
    Cells<T>(points_, rows, points_, 0, pool_).fill_rows(rows, pool_, [=](Index k) {
      return storage + k * stride;
    });
    return true;
  }
  void fill_row(Index, T*) override { throw std::logic_error("cells fill a block at once"); }

 private:
  const Points& points_;
  ThreadPool& pool_;
};

template <class T>
class TableBlock final : public KernelBlock<T> {
 public:
  TableBlock(const Table& table, ThreadPool& pool) : table_(table), pool_(pool) {}

  bool load(Indices rows, T* storage, Index stride, double expected_share) override {
    rows_.assign(rows.begin(), rows.end());
    places_ = table_.places_of(rows);
    if (std::ssize(rows) <= kTinyBlock) {
      for (const Index row : rows) table_.prefetch(row, places_);
      return false;
    }
    if (std::ssize(rows) <= kSmallBlock || expected_share < kWorthGatheringShare) return false;
    pool_.for_blocks(std::ssize(rows), kGatheredRowsPerTask, [&](Index begin, Index end) {
      for (Index k = begin; k < end; ++k) fill_row(k, storage + k * stride);
    });
    return true;
  }
  void fill_row(Index k, T* out) override { table_.gather(rows_[k], places_, out); }

 private:
  const Table& table_;
  ThreadPool& pool_;
  IndexList rows_, places_;
};

template <class T>
class CachedBlock final : public KernelBlock<T> {
 public:
  CachedBlock(Dataset& data, Indices segments, ThreadPool& pool)
      : data_(data), cache_(data.row_cache(pool)), segments_(segments), pool_(pool) {}

  bool load(Indices rows, T* storage, Index stride, double) override {
    struct Column {
      std::int32_t in_block, in_segment;
    };
    std::vector<std::vector<Column>> columns(segments_.back() + 1);
    for (std::int32_t k = 0; k < std::ssize(rows); ++k) {
      columns[data_.segment_of(rows[k])].push_back({k, std::int32_t(cache_.position(rows[k]))});
    }
    const auto gather = [&](Index c, Index first, Index count, const T* const* values) {
      pool_.for_blocks(count, kGatheredRowsPerTask, [&](Index begin, Index end) {
        for (Index s = begin; s < end; ++s) {
          T* const out = storage + (first + s) * stride;
          for (const auto [to, from] : columns[c]) out[to] = values[s][from];
        }
      });
    };
    cache_.visit<T>(rows, segments_, pool_, gather);
    return true;
  }
  void fill_row(Index, T*) override { throw std::logic_error("the cache fills a block at once"); }

 private:
  Dataset& data_;
  RowCache& cache_;
  Indices segments_;
  ThreadPool& pool_;
};

}  // namespace

template <class T>
std::unique_ptr<KernelBlock<T>> KernelOperator::block() const {
  const KernelSource& source = data.source(pool_);
  if (source.table()) return std::make_unique<TableBlock<T>>(*source.table(), pool_);
  if (blocks_fill_cache()) return std::make_unique<CachedBlock<T>>(data, choice_.segments, pool_);
  if (access == Access::cells)
    return std::make_unique<CellBlock<T>>(*source.source_points(), pool_);
  return std::make_unique<TileBlock<T>>(data, pool_);
}

template std::unique_ptr<KernelBlock<float>> KernelOperator::block() const;
template std::unique_ptr<KernelBlock<double>> KernelOperator::block() const;

}  // namespace svmcore
