#include "svmcore/kernels/callable_source.hpp"

namespace svmcore {
namespace {

// A block is large enough to hide the cost of a call, and small enough to answer Ctrl-C soon.
constexpr Index kCallTargets = 2048, kCallSources = 5 * kTileSources;
// The diagonal comes from square blocks, of which the rest is wasted.
constexpr Index kDiagonalBlock = 160;
// A guess: the function is vectorised, but by NumPy on one thread.
constexpr double kCallCost = 500;

class CalledTargets final : public TargetRows<double> {
 public:
  CalledTargets(const Kernel& kernel, Indices rows) : TargetRows(rows), kernel_(kernel) {}

  void sweep(Indices sources, ThreadPool& pool, const Sink& sink) const override {
    for (Index s0 = 0; s0 < std::ssize(sources); s0 += kCallSources) {
      for (Index t0 = 0; t0 < size(); t0 += kCallTargets) {
        const Index height = std::min(kCallTargets, size() - t0);
        const Index width = std::min(kCallSources, std::ssize(sources) - s0);
        Matrix block = Matrix::Zero(round_up(height, kPanel<double>), width);
        kernel_.evaluate(Indices(rows_).subspan(t0, height), sources.subspan(s0, width),
                         block.data(), 1, block.rows());
        for (Index s = 0; s < width; s += kTileSources) {
          for (Index t = 0; t < height; t += kPanel<double>) {
            sink({t0 + t, std::min(kPanel<double>, height - t), s0 + s,
                  std::min(kTileSources, width - s), &block(t, s), block.rows()});
          }
        }
        pool.monitor().heartbeat();
      }
    }
  }

 private:
  const Kernel& kernel_;
};

class CallableSource final : public KernelSource {
 public:
  explicit CallableSource(const Kernel& kernel) : kernel_(kernel) {}

  Vector diagonal(Indices rows, ThreadPool& pool) const override {
    Vector values(rows.size());
    for (Index first = 0; first < values.size(); first += kDiagonalBlock) {
      const Indices some = rows.subspan(first, std::min(kDiagonalBlock, values.size() - first));
      Matrix block(some.size(), some.size());
      kernel_.evaluate(some, some, block.data(), block.rows(), 1);
      values.segment(first, some.size()) = block.diagonal();
      pool.monitor().heartbeat();
    }
    return values;
  }
  double cost() const override { return kCallCost; }
  bool expensive() const override { return true; }

 private:
  std::unique_ptr<TargetRows<double>> double_targets(Indices rows, Reuse,
                                                     ThreadPool&) const override {
    return std::make_unique<CalledTargets>(kernel_, rows);
  }

  const Kernel& kernel_;
};

}  // namespace

std::unique_ptr<KernelSource> make_callable_source(const Kernel& kernel) {
  return std::make_unique<CallableSource>(kernel);
}

}  // namespace svmcore
