#include "svmcore/kernels/microkernels.hpp"

#include "svmcore/kernels/vector_math.hpp"

namespace svmcore {
namespace {

using simd::Pack;

// The packs that a lone source covers in one pass: enough to hide the latency of a step.
constexpr int kRowPacks = std::min(256 / simd::kBytes, 8);

template <class Use>
inline void with_dense_step(Step step, Use&& use) {
  with_step<Step::product, Step::squared_difference, Step::absolute_difference, Step::chi_square,
            Step::minimum>(step, use);
}

// Sums from start(source, offset of the pack), and ends with finish(source, pack, total).
template <Step kStep, int Sources, int Packs, class T, class Start, class Finish>
[[gnu::always_inline]] inline void sum_dense(const T* strips, const T* sources, Index n,
                                             Start start, Finish finish) {
  constexpr int kLanes = simd::kLanes<T>;
  Pack<T> total[Sources][Packs];
#pragma GCC unroll 8
  for (int s = 0; s < Sources; ++s) {
#pragma GCC unroll 8
    for (int p = 0; p < Packs; ++p) total[s][p] = start(s, p * kLanes);
  }
  for (Index k = 0; k < n; ++k) {
#pragma GCC unroll 8
    for (int s = 0; s < Sources; ++s) {
      const Pack<T> z = simd::broadcast(sources[s * n + k]);
#pragma GCC unroll 8
      for (int p = 0; p < Packs; ++p) {
        const T* x = strips + (p / kStripPacks * n + k) * kStrip<T> + p % kStripPacks * kLanes;
        total[s][p] = take_step<kStep, T>(total[s][p], simd::load(x), z);
      }
    }
  }
#pragma GCC unroll 8
  for (int s = 0; s < Sources; ++s) {
#pragma GCC unroll 8
    for (int p = 0; p < Packs; ++p) finish(s, p, total[s][p]);
  }
}

template <Step kStep, class T, class Finish>
[[gnu::always_inline]] inline void sum_sparse(const T* lines, const T* target_start,
                                              const SparseSources<T>& sources, Index s,
                                              Finish finish) {
  constexpr int kLanes = simd::kLanes<T>;
  Pack<T> total[kRowPacks];
#pragma GCC unroll 8
  for (int p = 0; p < kRowPacks; ++p) {
    total[p] = simd::load(target_start + p * kLanes) + sources.start[s];
  }
  const Entry<T>* const end = sources.entries + sources.offsets[s + 1];
  for (const Entry<T>* entry = sources.entries + sources.offsets[s]; entry != end; ++entry) {
    const T* line = lines + entry->feature * kPanel<T>;
    const Pack<T> z = simd::broadcast(entry->value);
#pragma GCC unroll 8
    for (int p = 0; p < kRowPacks; ++p) {
      total[p] = take_step<kStep, T>(total[p], simd::load(line + p * kLanes), z);
    }
  }
#pragma GCC unroll 8
  for (int p = 0; p < kRowPacks; ++p) finish(p, total[p]);
}

template <class T, int Packs>
inline void add_packs(const Pack<T> (&sums)[Packs], double* out) {
  alignas(64) T values[Packs * simd::kLanes<T>];
  for (int p = 0; p < Packs; ++p) simd::store(values + p * simd::kLanes<T>, sums[p]);
  for (int t = 0; t < Packs * simd::kLanes<T>; ++t) out[t] += double(values[t]);
}

// Most products of splines end early, at a factor of zero, so they go one by one.
template <class T>
void multiply_splines(const Panel<T>& panel, const T* source, int degree, T* out) {
  const Index n = panel.features;
  for (Index t = 0; t < kPanel<T>; ++t) {
    const T* x = panel.values + t / kStrip<T> * n * kStrip<T> + t % kStrip<T>;
    double total = 1;
    for (Index k = 0; k < n && total != 0; ++k) {
      total *= cardinal_spline(degree, x[k * kStrip<T>] - source[k]);
    }
    out[t] = T(total);
  }
}

}  // namespace

template <class T>
void Microkernels<T>::extend_triangle(Step step, const Panel<T>& panel, Index column,
                                      const DenseSources<T>& sources, T* square, Index stride) {
  const Index n = panel.features;
  with_dense_step(step, [&](auto kStep) {
    for (Index t = 0; t < kPanel<T> && column + t < sources.count; t += kStrip<T>) {
      const Index end = std::min(sources.count, column + t + kStrip<T>);
      for (Index first = 0; first < end; first += kStripSources) {
        T* const totals = square + first * stride + column + t;
        sum_dense<kStep(), kStripSources, kStripPacks>(
            panel.values + t * n, sources.rows + first * n, n,
            [=](int s, int offset) { return simd::load(totals + s * stride + offset); },
            [=](int s, int p, Pack<T> total) {
              simd::store(totals + s * stride + p * simd::kLanes<T>, total);
            });
      }
    }
  });
}

template <class T>
void Microkernels<T>::measure_row(Step step, const Panel<T>& first, Index count,
                                  const DenseSources<T>& source, T* out, int degree) {
  const Index n = first.features;
  if (step == Step::spline) {
    for (Index t = 0; t < count * kPanel<T>; t += kPanel<T>) {
      multiply_splines<T>({first.values + t * n, nullptr, n}, source.rows, degree, out + t);
    }
    return;
  }
  with_dense_step(step, [&, values = first.values, start = first.start, row = source.rows,
                         own = source.start[0]](auto kStep) {
    for (Index t = 0; t < count * kPanel<T>; t += kRowPacks * simd::kLanes<T>) {
      sum_dense<kStep(), 1, kRowPacks>(
          values + t * n, row, n,
          [=](int, int offset) { return simd::load(start + t + offset) + own; },
          [=](int, int p, Pack<T> total) { simd::store(out + t + p * simd::kLanes<T>, total); });
    }
  });
}

template <class T>
void Microkernels<T>::measure(Step step, const Panel<T>& panel, const DenseSources<T>& sources,
                              T* out, int degree) {
  const Index n = panel.features;
  const Index together = step == Step::spline ? 0
                         : sources.count % kStripSources == 1
                             ? sources.count - 1
                             : round_up(sources.count, kStripSources);
  for (Index s = together; s < sources.count; ++s) {
    measure_row(step, panel, 1, {sources.rows + s * n, sources.start + s, 1}, out + s * kPanel<T>,
                degree);
  }
  if (together == 0) return;
  with_dense_step(step, [&](auto kStep) {
    for (Index t = 0; t < kPanel<T>; t += kStrip<T>) {
      for (Index first = 0; first < together; first += kStripSources) {
        sum_dense<kStep(), kStripSources, kStripPacks>(
            panel.values + t * n, sources.rows + first * n, n,
            [target = panel.start + t, source = sources.start + first](int s, int offset) {
              return simd::load(target + offset) + source[s];
            },
            [totals = out + first * kPanel<T> + t](int s, int p, Pack<T> total) {
              simd::store(totals + s * kPanel<T> + p * simd::kLanes<T>, total);
            });
      }
    }
  });
}

template <class T>
void Microkernels<T>::measure(Step step, const Panel<T>& panel, const SparseSources<T>& given,
                              T* out) {
  with_sparse_step(
      step, [out, lines = panel.values, start = panel.start, sources = given](auto kStep) {
        for (Index s = 0; s < sources.count; ++s) {
          for (Index t = 0; t < kPanel<T>; t += kRowPacks * simd::kLanes<T>) {
            sum_sparse<kStep()>(lines + t, start + t, sources, s, [=](int p, Pack<T> total) {
              simd::store(out + s * kPanel<T> + t + p * simd::kLanes<T>, total);
            });
          }
        }
      });
}

template <class T>
void Microkernels<T>::add_decay(Step step, const Panel<T>& panel, const DenseSources<T>& sources,
                                const T* coefficients, double* out) {
  // Half a strip of sources leaves registers for the sums and the polynomial.
  constexpr int kSources = kStripSources / 2;
  const Index n = panel.features;
  with_step<Step::product, Step::squared_difference, Step::absolute_difference>(
      step, [&](auto kStep) {
        for (Index t = 0; t < kPanel<T>; t += kStrip<T>) {
          for (Index tile = 0; tile < sources.count; tile += kTileSources) {
            Pack<T> sums[kStripPacks] = {};
            const Index end = std::min(sources.count, tile + kTileSources);
            for (Index first = tile; first < end; first += kSources) {
              sum_dense<kStep(), kSources, kStripPacks>(
                  panel.values + t * n, sources.rows + first * n, n,
                  [target = panel.start + t, source = sources.start + first](int s, int offset) {
                    return simd::load(target + offset) + source[s];
                  },
                  [&](int s, int p, Pack<T> total) {
                    sums[p] += coefficients[first + s] * simd::decay(total);
                  });
            }
            add_packs<T>(sums, out + t);
          }
        }
      });
}

template <class T>
void Microkernels<T>::add_decay(const Panel<T>& panel, const SparseSources<T>& sources,
                                const T* coefficients, double* out) {
  for (Index t = 0; t < kPanel<T>; t += kRowPacks * simd::kLanes<T>) {
    for (Index tile = 0; tile < sources.count; tile += kTileSources) {
      Pack<T> sums[kRowPacks] = {};
      for (Index s = tile; s < std::min(sources.count, tile + kTileSources); ++s) {
        sum_sparse<Step::product>(
            panel.values + t, panel.start + t, sources, s,
            [&](int p, Pack<T> total) { sums[p] += coefficients[s] * simd::decay(total); });
      }
      add_packs<T>(sums, out + t);
    }
  }
}

template struct Microkernels<float>;
template struct Microkernels<double>;

}  // namespace svmcore
