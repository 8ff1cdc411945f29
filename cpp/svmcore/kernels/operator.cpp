#include "svmcore/kernels/operator.hpp"

#include "svmcore/kernels/lattice.hpp"
#include "svmcore/kernels/locality.hpp"
#include "svmcore/kernels/operator_choice.hpp"
#include "svmcore/kernels/ordered_cells.hpp"
#include "svmcore/kernels/row_cache.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// The work of reading a cached value from memory, and one entry of X in float64.
constexpr double kCachedValueCost = 20, kEntryCost = 25;

// X(targets) · (X(sources)ᵀ · coefficients), in float64.
class WeightRows final : public KernelRows {
 public:
  WeightRows(const Rows& X, Indices rows) : X_(X), rows_(rows.begin(), rows.end()) {}

  Vector multiply(Indices sources, const Vector& coefficients, ThreadPool& pool) const override {
    return row_dots(X_, rows_, combine_rows(X_, sources, as_span(coefficients), pool), pool);
  }
  void add_products(Indices sources, const Coefficients& coefficients, double* out,
                    ThreadPool& pool) const override {
    const SparseRows<double>& table = coefficients.table();
    std::vector<IndexList> rows(table.cols);
    std::vector<std::vector<double>> values(table.cols);
    for (Index s = 0; s < table.rows; ++s) {
      table.for_each(
          s, [&](Index o, double c) { rows[o].push_back(sources[s]), values[o].push_back(c); });
    }
    pool.for_each(table.cols, [&](Index o) {
      Vector::Map(out + o * rows_.size(), rows_.size()) +=
          multiply(rows[o], Vector::Map(values[o].data(), values[o].size()), pool);
    });
  }

 private:
  const Rows& X_;
  IndexList rows_;
};

// Sums over whole segments of cached rows, and then picks out the targets.
template <class T>
class CachedRows final : public KernelRows {
 public:
  CachedRows(Dataset& data, Indices segments, Indices rows, ThreadPool& pool)
      : cache_(data.row_cache(pool)), segments_(segments), first_(segments.back() + 1) {
    for (const Index c : segments) {
      first_[c] = length_;
      length_ += round_up(std::ssize(cache_.segment(c)), kPanel<T>);
    }
    for (const Index row : rows)
      places_.push_back(first_[data.segment_of(row)] + cache_.position(row));
  }

  Vector multiply(Indices sources, const Vector& coefficients, ThreadPool& pool) const override {
    constexpr Index kStreams = 8;  // rows that are read side by side
    const Eigen::Vector<T, Eigen::Dynamic> weights = coefficients.cast<T>();
    Vector totals = Vector::Zero(length_);
    visit(sources, kStreams, pool,
          [&](Index first, Index count, const T* const* rows, Index t, Index at) {
            add_weighted_rows<T>([=](Index s) { return rows[s] + t; },
                                 [&](Index s) { return weights[first + s]; }, count, &totals[at]);
          });
    return totals(Indices(places_));
  }

  void add_products(Indices sources, const Coefficients& coefficients, double* out,
                    ThreadPool& pool) const override {
    const std::vector<TileTerms>& terms = coefficients.tiles(pool);
    const Index outputs = coefficients.table().cols;
    totals_.reserve(length_ * outputs);
    pool.for_each(outputs, [&](Index o) { std::fill_n(&totals_[o * length_], length_, 0.0); });
    visit(sources, kTileSources, pool,
          [&](Index first, Index count, const T* const* rows, Index t, Index at) {
            for (Index s = 0; s < count;
                 ++s) {  // more streams than the processor follows by itself
              for (Index k = 0; k < kPanel<T>; k += kPanel<T> / 4)
                simd::prefetch<2>(rows[s] + t + 2 * kPanel<T> + k);
            }
            terms[first / kTileSources].template add<T>([=](Index s) { return rows[s] + t; },
                                                        kPanel<T>, length_, &totals_[at]);
          });
    pool.for_each(outputs, [&](Index o) {
      for (std::size_t k = 0; k < places_.size(); ++k) {
        out[o * places_.size() + k] += totals_[o * length_ + places_[k]];
      }
    });
  }

 private:
  // Calls add(first source, count, their rows, a panel's start in the rows, and in the totals).
  template <class Add>
  void visit(Indices sources, Index streams, ThreadPool& pool, Add add) const {
    constexpr Index kPanelsPerTask = 32;
    cache_.visit<T>(
        sources, segments_, pool, [&](Index c, Index first, Index count, const T* const* rows) {
          const Index panels = ceil_div(std::ssize(cache_.segment(c)), kPanel<T>);
          pool.for_blocks(panels, kPanelsPerTask, [&](Index begin, Index end) {
            for (Index s = 0; s < count; s += streams) {
              for (Index t = begin * kPanel<T>; t < end * kPanel<T>; t += kPanel<T>) {
                add(first + s, std::min(streams, count - s), rows + s, t, first_[c] + t);
              }
            }
          });
        });
  }

  RowCache& cache_;
  Indices segments_;
  IndexList first_, places_;  // in the totals: of each segment, and of each target
  Index length_ = 0;
  mutable Buffer<double> totals_;
};

Access access_of(const OperatorChoice& choice, Precision precision, double negligible) {
  if (choice.cached >= precision) return Access::cache;
  return choice.afresh == Access::cells && !(negligible > 0) ? Access::tiles : choice.afresh;
}

}  // namespace

KernelOperator::KernelOperator(Dataset& data, const OperatorChoice& choice, Precision precision,
                               double negligible, ThreadPool& pool)
    : data(data),
      access(access_of(choice, precision, negligible)),
      precision(precision),
      rounded(precision == Precision::float32 && access != Access::table &&
              access != Access::weights),
      negligible(access == Access::cells ? negligible : 0),
      choice_(choice),
      pool_(pool) {}

std::unique_ptr<KernelRows> KernelOperator::at(Indices rows, Reuse reuse) const {
  if (access == Access::weights) return std::make_unique<WeightRows>(data.X, rows);
  const auto make = [&]<class T>(T) -> std::unique_ptr<KernelRows> {
    if (access == Access::cache)
      return std::make_unique<CachedRows<T>>(data, choice_.segments, rows, pool_);
    const KernelSource& source = data.source(pool_);
    if (access != Access::cells) return source.targets<T>(rows, reuse, pool_);
    const Points& points = *source.source_points();
    const Indices ranks = data.locality(pool_).ranks;
    return std::make_unique<OrderedCells<T>>(points, rows, places_by_rank(rows, ranks), points,
                                             ranks, negligible, pool_);
  };
  return rounded ? make(float{}) : make(double{});
}

double KernelOperator::values(Index sources, Index targets) const {
  if (access == Access::weights) return 0;
  if (access == Access::cache) {
    targets = 0;
    for (const Index c : choice_.segments) targets += std::ssize(data.row_cache(pool_).segment(c));
  }
  const double skipped = access == Access::cells ? data.locality(pool_).spread.negligible_share : 0;
  return (1 - skipped) * double(sources) * double(targets);
}

double KernelOperator::cost(Index sources, Index targets) const {
  if (access == Access::cache) return kCachedValueCost * values(sources, targets);
  if (access == Access::weights) {
    const double entries = 4 + double(data.X.stored()) / double(data.size());
    return kEntryCost * (entries * double(sources + targets) + double(data.X.cols()));
  }
  const double skipping = access == Access::cells ? double(sources) * double(targets) : 0;
  return (rounded || access == Access::table ? 1 : kFloat64Cost) *
         (skipping + data.source(pool_).cost() * values(sources, targets));
}

void KernelOperator::explain(Run& run) const {
  const Mode* const ways[] = {&kTiles, &kCells, &kWeights,
                              data.stores_gram() ? &kGram : &kGivenMatrix, &kRowCache};
  run.explain(*ways[int(access)]);
  if (blocks_fill_cache()) run.explain(kCachedBlocks);
  if (access != Access::weights && access != Access::cells &&
      data.source(pool_).in_integers(precision))
    run.explain(kIntegerTiles);
  run.explain(precision == Precision::float32 ? kFloat32 : kFloat64);
}

// A row's values against its own class serve other pairs; those against the other class do not.
void KernelOperator::release() const {
  const IndexList& pair = choice_.segments;
  if (access != Access::cache || pair.size() != 2) return;
  const auto release = rounded ? &RowCache::release<float> : &RowCache::release<double>;
  (data.row_cache(pool_).*release)(pair[0], pair[1]);
  (data.row_cache(pool_).*release)(pair[1], pair[0]);
}

}  // namespace svmcore
