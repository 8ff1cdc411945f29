#include "svmcore/kernels/tabulated.hpp"

namespace svmcore {
namespace {

// Cuts value(target, source) over a range of targets and sources into tiles.
template <class Value>
void emit_tiles(Index target_begin, Index target_end, Index source_begin, Index source_end,
                const Targets<double>::Sink& sink, Value value) {
  constexpr Index kWidth = kPanel<double>;
  alignas(64) double tile[kTileSources * kWidth] = {};
  for (Index s0 = source_begin; s0 < source_end; s0 += kTileSources) {
    const Index count = std::min(kTileSources, source_end - s0);
    Index places[kTileSources];
    std::iota(places, places + count, s0);
    for (Index t0 = target_begin; t0 < target_end; t0 += kWidth) {
      const Index width = std::min(kWidth, target_end - t0);
      for (Index s = 0; s < count; ++s) {
        for (Index t = 0; t < width; ++t) tile[s * kWidth + t] = value(t0 + t, s0 + s);
      }
      sink({t0, s0 / kTileSources, count, places, tile});
    }
  }
}

template <class S>
class PrecomputedSource final : public KernelSource {
 public:
  PrecomputedSource(DenseRows<S> table, bool symmetric) : table_(table) {
    // Targets run fastest, so read a symmetric matrix along its contiguous direction.
    if (symmetric && table.row_stride > table.col_stride) {
      std::swap(table_.row_stride, table_.col_stride);
    }
  }

  Vector diagonal(Indices rows, ThreadPool&) const override {
    return Vector::NullaryExpr(std::ssize(rows),
                               [&](Index i) { return table_.at(rows[i], rows[i]); });
  }
  double cost() const override { return 40; }
  bool dear() const override { return false; }

 private:
  struct Lookup final : Targets<double> {
    DenseRows<S> table;
    IndexList rows;

    Lookup(DenseRows<S> table, Indices rows) : table(table), rows(rows.begin(), rows.end()) {}
    void sweep(Indices sources, ThreadPool& pool, const Sink& sink) const override {
      const Index block = round_up(sources.size() == 1 ? 4096 : 256, kPanel<double>);
      pool.for_blocks(std::ssize(rows), block, [&](Index begin, Index end) {
        emit_tiles(begin, end, 0, std::ssize(sources), sink,
                   [&](Index t, Index s) { return table.at(rows[t], sources[s]); });
      });
    }
  };

  std::unique_ptr<Targets<double>> double_targets(Indices rows, Reuse, ThreadPool&) const override {
    return std::make_unique<Lookup>(table_, rows);
  }

  DenseRows<S> table_;
};

class CallableSource final : public KernelSource {
 public:
  explicit CallableSource(const Kernel& kernel) : kernel_(kernel) {}

  Vector diagonal(Indices rows, ThreadPool& pool) const override {
    constexpr Index kBlock = 32;
    Vector values(rows.size());
    for (Index first = 0; first < values.size(); first += kBlock) {
      const Indices some = rows.subspan(first, std::min(kBlock, values.size() - first));
      values.segment(first, some.size()) = kernel_.evaluate(some, some).diagonal();
      pool.monitor().heartbeat();
    }
    return values;
  }
  double cost() const override { return 500; }
  bool dear() const override { return true; }

 private:
  struct Caller final : Targets<double> {
    const Kernel& kernel;
    IndexList rows;

    Caller(const Kernel& kernel, Indices rows) : kernel(kernel), rows(rows.begin(), rows.end()) {}
    void sweep(Indices sources, ThreadPool& pool, const Sink& sink) const override {
      constexpr Index kTargets = 2048, kSources = 20 * kTileSources;
      for (Index s0 = 0; s0 < std::ssize(sources); s0 += kSources) {
        for (Index t0 = 0; t0 < std::ssize(rows); t0 += kTargets) {
          const Index height = std::min(kTargets, std::ssize(rows) - t0);
          const Index width = std::min(kSources, std::ssize(sources) - s0);
          const Matrix block =
              kernel.evaluate(Indices(rows).subspan(t0, height), sources.subspan(s0, width));
          emit_tiles(t0, t0 + height, s0, s0 + width, sink,
                     [&](Index t, Index s) { return block(t - t0, s - s0); });
          pool.monitor().heartbeat();
        }
      }
    }
  };

  std::unique_ptr<Targets<double>> double_targets(Indices rows, Reuse, ThreadPool&) const override {
    return std::make_unique<Caller>(kernel_, rows);
  }

  const Kernel& kernel_;
};

}  // namespace

std::unique_ptr<KernelSource> make_precomputed_source(const Rows& table, bool symmetric) {
  return table.visit([&]<class View>(const View& view) -> std::unique_ptr<KernelSource> {
    if constexpr (View::kSparse) {
      throw std::invalid_argument("a precomputed kernel matrix must be dense");
    } else {
      return std::make_unique<PrecomputedSource<typename View::Scalar>>(view, symmetric);
    }
  });
}

std::unique_ptr<KernelSource> make_callable_source(const Kernel& kernel) {
  return std::make_unique<CallableSource>(kernel);
}

}  // namespace svmcore
