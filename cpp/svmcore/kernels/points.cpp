#include "svmcore/kernels/points.hpp"

#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// Rows that the medians are taken from. Any central value will do, so very wide rows give fewer.
constexpr Index kMedianSamples = 31, kWideMedianSamples = 5, kWideFeatures = 1024;
// Tiles skip zeros from this many features on, and below these shares of entries off the centre.
// Dense input must first be copied, which takes longer to pay off, the more so if it is wide.
constexpr Index kLeastSparseFeatures = 24;
constexpr double kSparseInputShare = 0.4, kDenseInputShare = 0.25, kWideDenseInputShare = 0.05;
// Products of two norms below this stay within float64.
constexpr double kLargestNorm = 1e150;
// Rows by which requests run ahead of reading.
constexpr Index kPrefetchRows = 12;
// Columns of a dense panel that are transposed together, so that they stay in the nearest cache.
constexpr Index kTransposedColumns = 32;

// Rows × columns of evenly spread rows. Of sparse rows, only the columns that have an entry.
struct Sample {
  IndexList columns;
  RowMatrix values;
};

Sample sample_rows(const Rows& X, Index count) {
  const auto row_at = [&](Index s) { return (2 * s + 1) * X.rows() / (2 * count); };
  Sample sample;
  X.visit([&]<class View>(const View& view) {
    IndexList& columns = sample.columns;
    if constexpr (View::kSparse) {
      for (Index s = 0; s < count; ++s) {
        view.for_each(row_at(s), [&](Index k, double) { columns.push_back(k); });
      }
      std::ranges::sort(columns);
      columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
    } else {
      columns = index_range(view.cols);
    }
    sample.values.setZero(count, std::ssize(columns));
    for (Index s = 0; s < count; ++s) {
      view.for_each(row_at(s), [&](Index k, double value) {
        if (View::kSparse) k = std::ranges::lower_bound(columns, k) - columns.begin();
        sample.values(s, k) = value;
      });
    }
  });
  return sample;
}

// Bubble sort has no branches, so it runs on all columns at once. It stops at the middle row.
void raise_medians(RowMatrix& values) {
  for (Index end = values.rows(); end > values.rows() / 2; --end) {
    for (Index s = 1; s < end; ++s) {
      double *low = values.row(s - 1).data(), *high = values.row(s).data();
      for (Index k = 0; k < values.cols(); ++k) {
        const double a = low[k], b = high[k];
        low[k] = std::min(a, b), high[k] = std::max(a, b);
      }
    }
  }
}

template <class View>
void prefetch_row(const View& view, Index row) {
  if constexpr (View::kSparse) {
    const auto first = view.offsets[row];
    simd::prefetch(view.columns + first), simd::prefetch(view.values + first);
    simd::prefetch(view.values + std::max(first, view.offsets[row + 1] - 1));
  } else if (view.cols > 0) {
    const auto* first = view.data + row * view.row_stride;
    const Index last = std::min(view.cols, kTransposedColumns) - 1;
    for (Index k = 0; k < last; k += 8) simd::prefetch(first + k * view.col_stride);
    simd::prefetch(first + last * view.col_stride);
  }
}

}  // namespace

Frame::Frame(const Kernel& kernel, const Rows& X)
    : kernel(kernel), definition(kernel.definition()), traits(traits_of(definition.geometry)) {
  const Index n = X.cols();
  const bool wide = n > kWideFeatures && !X.sparse();
  const Index samples = std::min(X.rows(), wide ? kWideMedianSamples : kMedianSamples);
  auto [columns, values] = sample_rows(X, samples);
  Eigen::RowVectorXd medians = Eigen::RowVectorXd::Zero(values.cols());
  if (traits.ignores_shift && samples > 0) raise_medians(values), medians = values.row(samples / 2);
  if (!medians.isZero(0)) centre.setZero(n), centre(Indices(columns)) = medians;
  Index off_centre = 0;
  for (const auto row : values.rowwise()) off_centre += (row.array() != medians.array()).count();
  const double limit = X.sparse() ? kSparseInputShare
                       : wide     ? kWideDenseInputShare
                                  : kDenseInputShare;
  sparse = definition.geometry != Geometry::spline && n >= kLeastSparseFeatures &&
           double(off_centre) < limit * double(samples * n);
}

// Calls visit(column − columns.first, coordinate). Those left out are zero.
template <class View, class Visit>
inline void Points::for_each_coordinate(const View& view, Index row, Columns columns,
                                        Visit&& visit) const {
  const double scale = inverse_lengths_.size() ? inverse_lengths_[row] : frame.definition.scale;
  const double* centre = frame.centre.size() ? frame.centre.data() + columns.first : nullptr;
  const auto visit_value = [&](Index k, double value) {
    visit(k, (centre ? value - centre[k] : value) * scale);
  };
  if constexpr (View::kSparse) {
    const std::int32_t *begin = view.columns + view.offsets[row],
                       *end = view.columns + view.offsets[row + 1];
    if (columns.count < view.cols) {
      begin = std::lower_bound(begin, end, columns.first);
      end = std::lower_bound(begin, end, columns.first + columns.count);
    }
    for (; begin != end; ++begin) {
      visit_value(*begin - columns.first, view.values[begin - view.columns]);
    }
  } else {
    const auto* values = view.data + row * view.row_stride + columns.first * view.col_stride;
    if (view.col_stride == 1) {
      for (Index k = 0; k < columns.count; ++k) visit_value(k, values[k]);
    } else {
      for (Index k = 0; k < columns.count; ++k) visit_value(k, values[k * view.col_stride]);
    }
  }
}

Points::Points(const Rows& X, const Frame& frame, ThreadPool& pool)
    : frame(frame), rows_(X), features_(X.cols()), norms_(X.rows()) {
  if (X.sparse() ? frame.centre.size() > 0 : frame.sparse) {
    X.visit([&](const auto& view) { keep_entries_off_centre(view, pool); });
  }
  rows_.visit([&]<class View>(const View& view) {
    if constexpr (View::kSparse) offsets_view_ = view.offsets;
  });
  measure_norms(pool);
  if (!(norms_.array() < kLargestNorm).all()) {
    throw std::invalid_argument(
        "the kernel overflows because X or gamma is too large; scale the features "
        "(standardize=True) or lower gamma");
  }
  if (frame.definition.unit_rows) {
    inverse_lengths_ = (norms_.array() > 0).select(norms_.cwiseSqrt().cwiseInverse(), 0);
    norms_ = (norms_.array() > 0).cast<double>();
  }
}

void Points::measure_norms(ThreadPool& pool) {
  pool.for_blocks(size(), rows_per_task(rows_), [&](Index begin, Index end) {
    Eigen::ArrayXd coordinates(std::min(features_, rows_.stored()));
    rows_.visit([&]<class View>(const View& view) {
      for (Index i = begin; i < end; ++i) {
        double* next = coordinates.data();
        for_each_coordinate(view, i, {0, features_},
                            [&](Index k, double x) { (View::kSparse ? *next++ : next[k]) = x; });
        const auto row = coordinates.head(entries(i));
        norms_[i] = frame.traits.squared_norm ? row.square().sum() : row.abs().sum();
        if (frame.traits.non_negative && row.size() > 0 && row.minCoeff() < 0) {
          throw std::invalid_argument(
              std::string("X contains negative values, which the ") + frame.definition.name +
              " kernel does not allow; it is meant for histograms and counts");
        }
      }
    });
  });
}

template <class View>
void Points::keep_entries_off_centre(const View& view, ThreadPool& pool) {
  using S = typename View::Scalar;
  const Vector centre = frame.centre.size() ? frame.centre : Vector::Zero(view.cols);
  IndexList shifted;  // columns whose implicit zeros are off centre
  for (Index k = 0; View::kSparse && k < view.cols; ++k) {
    if (centre[k] != 0) shifted.push_back(k);
  }
  shifted.push_back(view.cols);
  const auto each_entry = [&](Index row, auto&& visit) {
    if constexpr (View::kSparse) {
      const Index* next = shifted.data();
      view.for_each(row, [&](Index k, double value) {
        for (; *next < k; ++next) visit(*next, 0.0, true);
        next += *next == k;
        visit(k, value, value != centre[k]);
      });
      for (; *next < view.cols; ++next) visit(*next, 0.0, true);
    } else {
      view.for_each(row, [&](Index k, double value) { visit(k, value, value != centre[k]); });
    }
  };
  const Index block = rows_per_task(rows_);
  offsets_.assign(view.rows + 1, 0);
  pool.for_blocks(view.rows, block, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      Index count = 0;
      each_entry(i, [&](Index, double, bool off_centre) { count += off_centre; });
      offsets_[i + 1] = count;
    }
  });
  std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
  values_.reserve(offsets_.back() * sizeof(S));
  columns_.reserve(offsets_.back());
  S* values = reinterpret_cast<S*>(values_.data());
  pool.for_blocks(view.rows, block, [&](Index begin, Index end) {
    Index next = offsets_[begin];
    const Index last = offsets_[end];
    for (Index i = begin; i < end; ++i) {
      each_entry(i, [&](Index k, double value, bool off_centre) {
        if (next == last) return;
        columns_[next] = std::int32_t(k);  // written always, kept if off centre: no branch to miss
        values[next] = S(value);
        next += off_centre;
      });
    }
  });
  rows_ = SparseRows<S>{values, columns_.data(), offsets_.data(), view.rows, view.cols};
}

void Points::prefetch(Index row) const {
  rows_.visit([&](const auto& view) { prefetch_row(view, row); });
}

template <class T>
void Points::write_dense(Index row, Columns columns, double factor, T* out) const {
  rows_.visit([&]<class View>(const View& view) {
    if (View::kSparse) std::fill_n(out, columns.count, T(0));
    for_each_coordinate(view, row, columns, [=](Index k, double x) { out[k] = T(factor * x); });
  });
}

template <class T>
void Points::write_entries(Index row, double factor, Entry<T>* out) const {
  rows_.visit([&](const auto& view) {
    for_each_coordinate(view, row, {0, features_},
                        [&](Index k, double x) { *out++ = {std::int32_t(k), T(factor * x)}; });
  });
}

template <class T>
void Points::write_panel(Indices rows, Columns columns, Index strip, T* out) const {
  const Index count = std::ssize(rows), n = columns.count;
  if (offsets_view_ || count < kPanel<T>) std::fill_n(out, n * kPanel<T>, T(0));
  rows_.visit([&]<class View>(const View view) {
    for (Index t = 0; t < std::min(count, kPrefetchRows); ++t) prefetch_row(view, rows[t]);
    const Index run = View::kSparse ? n : kTransposedColumns;
    for (Index first = 0; first < n; first += run) {
      for (Index t = 0; t < count; ++t) {
        if (first == 0 && t + kPrefetchRows < count) prefetch_row(view, rows[t + kPrefetchRows]);
        const Index lane = t & (strip - 1);
        T* const line = out + (t - lane) * n + first * strip + lane;
        for_each_coordinate(view, rows[t], {columns.first + first, std::min(run, n - first)},
                            [=](Index k, double x) { line[k * strip] = T(x); });
      }
    }
  });
}

template void Points::write_dense(Index, Columns, double, float*) const;
template void Points::write_dense(Index, Columns, double, double*) const;
template void Points::write_entries(Index, double, Entry<float>*) const;
template void Points::write_entries(Index, double, Entry<double>*) const;
template void Points::write_panel(Indices, Columns, Index, float*) const;
template void Points::write_panel(Indices, Columns, Index, double*) const;

}  // namespace svmcore
