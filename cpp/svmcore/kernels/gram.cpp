#include "svmcore/kernels/gram.hpp"

namespace svmcore {
namespace {

constexpr Index kWidth = kPanel<double>;
// Features summed in one pass, so that a panel (96 kB) stays in the second-level cache.
constexpr Index kPassFeatures = 384;
// Targets that are swept together, which bounds what is computed beyond the triangle.
constexpr Index kSweptTargets = 256;
// Up to this many rows, the features are divided into at most so many parts of at least this size.
constexpr Index kFewRows = 320, kMostFeatureParts = 8, kLeastPartFeatures = 1536;

// Rows a power of two apart would share cache sets, so the number of panels is odd.
Index gram_stride(Index rows) { return (ceil_div(rows, kWidth) | 1) * kWidth; }

// A square array, of which the entries on and above the diagonal are computed.
struct Square {
  double* values;
  Index size, stride;

  double* row(Index i) const { return values + i * stride; }

  void mirror(ThreadPool& pool) const {
    pool.for_blocks(size, size < 256 ? size : kWidth, [&](Index begin, Index end) {
      for (Index first = 0; first < end; first += kWidth) {
        for (Index j = first + kWidth; j < std::min(begin, first + 2 * kWidth); ++j) {
          for (Index i = begin; i < end; i += 8) simd::prefetch(row(j) + i);
        }
        for (Index i = begin; i < end; ++i) {
          for (Index j = first; j < std::min(i, first + kWidth); ++j) row(i)[j] = row(j)[i];
        }
      }
    });
  }
};

void fill_by_sweeps(const FormulaSource& source, Indices order, Square gram, ThreadPool& pool) {
  const Index blocks = ceil_div(gram.size, kSweptTargets);
  pool.for_each(blocks, [&](Index turn) {
    const Index first = (blocks - 1 - turn) * kSweptTargets;  // the longest first
    const Index end = std::min(gram.size, first + kSweptTargets);
    source.targets<double>(order.subspan(first, end - first), Reuse::once, pool)
        ->fill_rows(order.first(end), pool, [&](Index s) { return gram.row(s) + first; });
  });
}

// Adds the geometry over a range of features, which are packed and summed some at a time.
void add_features(const TileRecipe& recipe, Indices order, Columns range, Square gram,
                  ThreadPool& pool) {
  const Points& points = recipe.sources;
  const Index panels = ceil_div(gram.size, kWidth), padded = round_up(gram.size, kStripSources);
  const auto end_of = [&](Index p) { return std::min(gram.size, (p + 1) * kWidth); };
  Buffer<double> targets(panels * kWidth * kPassFeatures), sources(padded * kPassFeatures);
  for (Index done = 0; done < range.count; done += kPassFeatures) {
    const Columns columns{range.first + done, std::min(kPassFeatures, range.count - done)};
    const auto panel_at = [&](Index p) { return &targets[p * kWidth * columns.count]; };
    std::fill(&sources[0] + gram.size * columns.count, &sources[0] + padded * columns.count, 0.0);
    pool.for_each(panels, [&](Index p) {
      for (Index s = p * kWidth; s < end_of(p); ++s) {
        points.write_dense(order[s], columns, recipe.source_factor(), &sources[s * columns.count]);
      }
      points.write_panel(order.subspan(p * kWidth, end_of(p) - p * kWidth), columns, kStrip<double>,
                         panel_at(p));
    });
    pool.for_each(panels, [&](Index turn) {
      const Index p = panels - 1 - turn;
      Microkernels<double>::extend_triangle(recipe.step(), {panel_at(p), nullptr, columns.count},
                                            p * kWidth, {sources.data(), nullptr, end_of(p)},
                                            gram.values, gram.stride);
    });
  }
}

// For wide, dense rows. If they are few, their panels cannot keep the threads busy, so the features
// are divided too, into parts with sums of their own.
void fill_by_passes(const FormulaSource& source, Indices order, Square gram, ThreadPool& pool) {
  TileRecipe recipe = source.recipe<double>();
  const Points& points = recipe.sources;
  if (points.norms().maxCoeff() > recipe.method.far) recipe.method = {false, false};
  const Index n = points.features(), padded = round_up(gram.size, kStripSources);
  pool.for_blocks(padded, kWidth, [&](Index begin, Index end) {
    for (Index s = begin; s < end; ++s) {
      std::fill_n(gram.row(s), gram.stride, 0.0);
      for (Index t = s; recipe.method.by_norms && t < gram.size; ++t) {
        gram.row(s)[t] = points.norms()[order[s]] + points.norms()[order[t]];
      }
    }
  });
  const Index parts =
      gram.size > kFewRows ? 1 : std::clamp<Index>(n / kLeastPartFeatures, 1, kMostFeatureParts);
  Matrix later_sums = Matrix::Zero(padded * gram.stride, parts - 1);
  pool.for_each(parts, [&](Index part) {
    const Index first = n * part / parts, end = n * (part + 1) / parts;
    double* const sums = part == 0 ? gram.values : later_sums.col(part - 1).data();
    add_features(recipe, order, {first, end - first}, {sums, gram.size, gram.stride}, pool);
  });
  for (const auto sums : later_sums.colwise()) Vector::Map(gram.values, sums.size()) += sums;
  pool.for_blocks(gram.size, kWidth, [&](Index begin, Index end) {
    for (Index s = begin; s < end; ++s) {
      recipe.frame().apply_profile(gram.row(s) + begin, round_up(gram.size, kWidth) - begin);
    }
  });
}

// A table whose upper triangle fill(square) computes.
template <class Fill>
Table symmetric_table(const IndexList& order, ThreadPool& pool, Fill fill) {
  const Index size = std::ssize(order);
  Table table{.values = {}, .places = IndexList(size)};
  table.owned.reserve(Index(gram_bytes(size) / sizeof(double)));
  const Square gram{table.owned.data(), size, gram_stride(size)};
  fill(gram);
  gram.mirror(pool);
  for (Index i = 0; i < size; ++i) table.places[order[i]] = i;
  table.values = DenseRows<double>{gram.values, size, size, gram.stride, 1};
  return table;
}

}  // namespace

double gram_bytes(Index rows) {
  return sizeof(double) * double(rows + kStripSources) * double(gram_stride(rows));
}

Table compute_gram(const FormulaSource& source, const IndexList& order, ThreadPool& pool) {
  const TileRecipe recipe = source.recipe<double>();
  const bool in_integers = source.in_integers(Precision::float64);
  const bool by_passes = !recipe.method.sparse && recipe.step() != Step::spline &&
                         recipe.sources.features() > kPassFeatures / 2 && !in_integers;
  Table table = symmetric_table(order, pool, [&](Square gram) {
    (by_passes ? fill_by_passes : fill_by_sweeps)(source, order, gram, pool);
    const Vector diagonal = source.diagonal(order, pool);
    for (Index i = 0; i < gram.size; ++i) gram.row(i)[i] = diagonal[i];
  });
  table.in_integers = in_integers;
  return table;
}

// Square blocks leave out most of one triangle. They are large enough to hide what a call costs for
// itself and for each row, and small enough for Ctrl-C to be heard.
Table call_for_gram(const Kernel& kernel, const IndexList& order, ThreadPool& pool) {
  constexpr Index kLeastSide = 320, kLargestSide = 1024, kUsualParts = 5;
  const Index size = std::ssize(order);
  const Index parts =
      std::max(std::clamp<Index>(size / kLeastSide, 1, kUsualParts), ceil_div(size, kLargestSide));
  const Index side = ceil_div(size, parts);
  const auto part = [&](Index first) {
    return Indices(order).subspan(first, std::min(side, size - first));
  };
  return symmetric_table(order, pool, [&](Square gram) {
    for (Index i = 0; i < size; i += side) {
      for (Index j = i; j < size; j += side) {
        pool.monitor().heartbeat();
        kernel.evaluate(part(i), part(j), gram.row(i) + j, gram.stride, 1);
      }
    }
  });
}

}  // namespace svmcore
