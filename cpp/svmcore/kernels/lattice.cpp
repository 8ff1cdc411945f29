#include "svmcore/kernels/lattice.hpp"

#ifdef __SSE2__
#include <immintrin.h>
#endif

#include "svmcore/core/per_thread.hpp"

namespace svmcore {

const Mode kIntegerTiles{"integer_tiles", "computed in integers, as the features are whole steps"};

namespace {

using Integers = simd::Pack<std::int32_t>;

// Narrower rows spend most of their time outside the products.
constexpr Index kLeastLatticeFeatures = 96;
constexpr Index kStepSamples = 16;
// The largest coordinate, and the greatest length at which no dot product leaves 32 bits.
constexpr double kMostSteps = 32767, kLongestRow = 46340;
// Sources that stay in the processor's cache while each panel passes.
constexpr Index kLatticeBlockBytes = 2 << 20;
constexpr Index kIntegerPanel = kPanel<std::int32_t>, kIntegerStrip = kStrip<std::int32_t>;

// In each lane, the dot product of two pairs. Only x86 has an instruction for it.
inline Integers multiply_pairs(Integers a, Integers b) {
#if defined(__AVX512BW__)
  return Integers(_mm512_madd_epi16(__m512i(a), __m512i(b)));
#elif defined(__AVX2__)
  return Integers(_mm256_madd_epi16(__m256i(a), __m256i(b)));
#elif defined(__SSE2__)
  return Integers(_mm_madd_epi16(__m128i(a), __m128i(b)));
#else
  return (a << 16 >> 16) * (b << 16 >> 16) + (a >> 16) * (b >> 16);
#endif
}
#ifdef __SSE2__
constexpr bool kMultipliesPairs = true;
#else
constexpr bool kMultipliesPairs = false;
#endif

// The dot products of a strip of targets with kStripSources rows, into rows of a panel's width.
[[gnu::noinline]] void multiply_strip(const std::int32_t* strip, const std::int32_t* const* rows,
                                      Index width, std::int32_t* out) {
  constexpr int kLanes = simd::kLanes<std::int32_t>;
  Integers totals[kStripSources][kStripPacks] = {};
  for (Index k = 0; k < width; ++k) {
#pragma GCC unroll 8
    for (int s = 0; s < kStripSources; ++s) {
      const Integers z = simd::broadcast(rows[s][k]);
#pragma GCC unroll 8
      for (int p = 0; p < kStripPacks; ++p) {
        totals[s][p] += multiply_pairs(simd::load(strip + k * kIntegerStrip + p * kLanes), z);
      }
    }
  }
#pragma GCC unroll 8
  for (int s = 0; s < kStripSources; ++s) {
#pragma GCC unroll 8
    for (int p = 0; p < kStripPacks; ++p)
      simd::store(out + s * kIntegerPanel + p * kLanes, totals[s][p]);
  }
}

// The step of which a sample's coordinates are whole multiples, or zero.
double common_step(const Points& points) {
  const Index n = points.features(), count = std::min(kStepSamples, points.size());
  Eigen::ArrayXXd sample(n, count);
  for (Index s = 0; s < count; ++s)
    points.write_dense(s * points.size() / count, {0, n}, 1, &sample(0, s));
  const double largest = sample.abs().maxCoeff();
  const double least = (sample == 0).select(kInfinity, sample.abs()).minCoeff();
  if (!(least > 1e-15 && least <= largest && largest <= kMostSteps * least)) return 0;
  const double step = largest / std::round(largest / least);
  const double shift = (sample - step * (sample / step).rint()).matrix().norm();
  return shift <= std::numeric_limits<float>::epsilon() * 4 * sample.matrix().norm() ? step : 0;
}

template <class T>
class IntegerPanels final : public TargetRows<T> {
 public:
  IntegerPanels(const Frame& frame, const Lattice& sources, const Lattice& targets, Indices rows,
                Reuse reuse, ThreadPool& pool)
      : TargetRows<T>(rows),
        frame_(frame),
        sources_(sources),
        targets_(targets),
        panels_(ceil_div(this->size(), kIntegerPanel)),
        panel_size_(kIntegerPanel * targets.width) {
    if (reuse == Reuse::once) return;
    stored_.reserve(panels_ * panel_size_);
    pool.for_each(panels_, [&](Index p) { pack(p, &stored_[p * panel_size_]); });
  }

  void sweep(Indices sources, ThreadPool& pool,
             const typename TargetRows<T>::Sink& sink) const override {
    struct PackedPanel : Buffer<std::int32_t> {};
    const Index block = round_up(1 + kLatticeBlockBytes / (4 * sources_.width), kTileSources);
    for (Index begin = 0; begin < std::ssize(sources); begin += block) {
      const Index end = std::min(begin + block, std::ssize(sources));
      pool.monitor().heartbeat();
      pool.for_each(panels_, [&](Index p) {
        Buffer<std::int32_t>& scratch = per_thread<PackedPanel>();
        if (!stored_.data()) scratch.reserve(panel_size_), pack(p, scratch.data());
        const std::int32_t* panel = stored_.data() ? &stored_[p * panel_size_] : scratch.data();
        const Index width = std::min(kIntegerPanel, this->size() - p * kIntegerPanel);
        alignas(64) T tile[kTileSources * kIntegerPanel];
        for (Index first = begin; first < end; first += kTileSources) {
          const Index count = std::min(kTileSources, end - first);
          fill_tile(p, panel, width, sources.subspan(first, count), tile);
          for (Index t = 0; t < width; t += kPanel<T>) {
            sink({p * kIntegerPanel + t, std::min(kPanel<T>, width - t), first, count, tile + t,
                  kIntegerPanel});
          }
        }
      });
    }
  }

 private:
  // The last target fills its panel.
  Index target(Index panel, Index t) const {
    return this->rows_[std::min(panel * kIntegerPanel + t, this->size() - 1)];
  }

  void pack(Index panel, std::int32_t* out) const {
    constexpr Index kTogether = 8;
    const Index width = targets_.width;
    for (Index t = 0; t < kIntegerPanel; t += kTogether) {
      const std::int32_t* rows[kTogether];
      for (Index r = 0; r < kTogether; ++r) rows[r] = targets_.row(target(panel, t + r));
      std::int32_t* const line = out + (t - t % kIntegerStrip) * width + t % kIntegerStrip;
      for (Index k = 0; k < width; ++k) {
        for (Index r = 0; r < kTogether; ++r) line[k * kIntegerStrip + r] = rows[r][k];
      }
    }
  }

  void fill_tile(Index p, const std::int32_t* panel, Index width, Indices sources, T* tile) const {
    const Index count = std::ssize(sources);
    const std::int32_t* rows[kTileSources];
    for (Index s = 0; s < kTileSources; ++s)
      rows[s] = sources_.row(sources[std::min(s, count - 1)]);
    alignas(64) std::int32_t dots[kTileSources * kIntegerPanel];
    if (width < kIntegerPanel) std::ranges::fill(dots, 0);
    for (Index t = 0; t < width; t += kIntegerStrip) {
      for (Index s = 0; s < count; s += kStripSources) {
        multiply_strip(panel + t * targets_.width, rows + s, targets_.width,
                       dots + s * kIntegerPanel + t);
      }
    }
    // ‖x − z‖² = ‖x‖² + ‖z‖² − 2x·z
    const double of_norms = frame_.traits.distance, of_dots = frame_.traits.distance ? -2 : 1;
    alignas(64) T steps[kIntegerPanel], starts[kIntegerPanel];
    for (Index t = 0; t < kIntegerPanel; ++t) {
      steps[t] = T(targets_.steps[target(p, t)]);
      starts[t] = T(of_norms * targets_.norms[target(p, t)]);
    }
    for (Index s = 0; s < count; ++s) {
      const T step = T(of_dots * sources_.steps[sources[s]]);
      const T start = T(of_norms * sources_.norms[sources[s]]);
      for (Index t = 0, k = s * kIntegerPanel; t < kIntegerPanel; ++t, ++k)
        tile[k] = starts[t] + start + T(dots[k]) * step * steps[t];
    }
    frame_.apply_profile(tile, count * kIntegerPanel);
  }

  const Frame& frame_;
  const Lattice &sources_, &targets_;
  const Index panels_, panel_size_;
  Buffer<std::int32_t> stored_;
};

}  // namespace

bool Lattice::suits(const Points& points) {
  const Frame& frame = points.frame;
  return frame.traits.skipping_zeros == Step::product && !frame.sparse &&
         kIntegerTiles.chosen(kMultipliesPairs && points.features() >= kLeastLatticeFeatures);
}

bool Lattice::looks_exact(const Points& points) { return common_step(points) > 0; }

Lattice::Lattice(const Points& points, ThreadPool& pool)
    : width(ceil_div(points.features(), 2)),
      steps(points.size()),
      norms(points.size()),
      shifts(points.size()),
      pairs_(points.size() * width) {
  const Index n = points.features();
  const double common = common_step(points);
  const double longest = kLongestRow - 0.5 * std::sqrt(double(n));  // before rounding
  pool.for_blocks(points.size(), 1 + 50'000 / n, [&](Index begin, Index end) {
    Eigen::ArrayXd x = Eigen::ArrayXd::Zero(2 * width), whole(2 * width);
    Eigen::Array<std::int16_t, Eigen::Dynamic, 1> narrowed(2 * width);
    for (Index i = begin; i < end; ++i) {
      points.write_dense(i, {0, n}, 1, x.data());
      const double finest = std::max(
          {std::sqrt(points.norms()[i]) / longest, x.abs().maxCoeff() / kMostSteps, 1e-15});
      const double step = steps[i] = std::max(common, finest);
      whole = (x * (1 / step)).rint();
      norms[i] = step * step * whole.square().sum();
      shifts[i] = (x - step * whole).matrix().norm();
      for (Index k = 0; k < 2 * width; ++k) narrowed[k] = std::int16_t(whole[k]);
      std::memcpy(&pairs_[i * width], narrowed.data(), width * sizeof(std::int32_t));
    }
  });
  // A row at the centre has been rounded as much as any other, so distances take the mean length.
  const double least_norm = points.frame.traits.distance ? norms.mean() : 0;
  largest_shift = shifts.maxCoeff();
  largest_relative_shift_ =
      (shifts.array() / norms.array().max(least_norm + 1e-300).sqrt()).maxCoeff();
}

template <class T>
std::unique_ptr<TargetRows<T>> make_integer_panels(const Frame& frame, const Lattice& sources,
                                                   const Lattice& targets, Indices rows,
                                                   Reuse reuse, ThreadPool& pool) {
  return std::make_unique<IntegerPanels<T>>(frame, sources, targets, rows, reuse, pool);
}

template std::unique_ptr<TargetRows<float>> make_integer_panels(const Frame&, const Lattice&,
                                                                const Lattice&, Indices, Reuse,
                                                                ThreadPool&);
template std::unique_ptr<TargetRows<double>> make_integer_panels(const Frame&, const Lattice&,
                                                                 const Lattice&, Indices, Reuse,
                                                                 ThreadPool&);

}  // namespace svmcore
