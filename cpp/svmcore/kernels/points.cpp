#include "svmcore/kernels/points.hpp"

#include <cmath>
#include <numbers>

#include "svmcore/kernels/profile.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// An evenly spread sample of rows, as (column, value) entries sorted by column.
std::vector<std::pair<Index, double>> sample_entries(const Rows& X, Index samples) {
  std::vector<std::pair<Index, double>> entries;
  X.visit([&](const auto& view) {
    const auto row = [&](Index s) { return (2 * s + 1) * view.rows / (2 * samples); };
    if constexpr (std::decay_t<decltype(view)>::kSparse) {
      for (Index s = 0; s < samples; ++s) {
        view.for_each(row(s), [&](Index k, double value) { entries.emplace_back(k, value); });
      }
      std::ranges::sort(entries);
    } else {
      for (Index k = 0; k < view.cols; ++k) {
        for (Index s = 0; s < samples; ++s) entries.emplace_back(k, view.at(row(s), k));
      }
    }
  });
  return entries;
}

}  // namespace

Frame choose_frame(const Kernel& kernel, const Rows& X) {
  Frame frame{geometry_of(kernel), coordinate_scale(kernel), {}, false};
  const Index n = X.cols(), samples = std::min<Index>(X.rows(), 31);
  const auto entries = sample_entries(X, samples);
  Index off_centre = 0;
  std::vector<double> column;
  for (auto entry = entries.begin(); entry != entries.end();) {
    const Index k = entry->first;
    column.clear();
    for (; entry != entries.end() && entry->first == k; ++entry) column.push_back(entry->second);
    column.resize(samples, 0.0);
    std::ranges::nth_element(column, column.begin() + samples / 2);
    const double centre = frame.geometry == Geometry::dot ? 0.0 : column[samples / 2];
    if (centre != 0) {
      if (frame.centre.size() == 0) frame.centre.setZero(n);
      frame.centre[k] = centre;
    }
    off_centre += samples - std::ranges::count(column, centre);
  }
  const double density = double(off_centre) / double(std::max<Index>(1, samples * n));
  const double limit = X.sparse() ? 0.4 : n <= 1024 ? 0.25 : 0.05;
  frame.sparse = frame.geometry != Geometry::spline && n >= 24 && density < limit;
  return frame;
}

Points::Points(const Rows& X, const Frame& frame, ThreadPool& pool)
    : frame_(frame), rows_(X), norms_(X.rows()) {
  if (X.sparse() ? frame.centre.size() > 0 : frame.sparse) {
    X.visit([&](const auto& view) { keep_entries_off_centre(view, pool); });
  }
  rows_.visit([&]<class View>(const View& view) {
    if constexpr (View::kSparse) offsets_view_ = view.offsets;
  });
  const bool manhattan = frame.geometry == Geometry::manhattan;
  pool.for_blocks(X.rows(), rows_per_task(rows_), [&](Index begin, Index end) {
    Eigen::ArrayXd coordinates(std::min(features(), rows_.stored()));
    for (Index i = begin; i < end; ++i) {
      double* next = coordinates.data();
      for_each(i, [&](Index, double x) { *next++ = x; });
      const auto row = coordinates.head(next - coordinates.data());
      norms_[i] = manhattan ? row.abs().sum() : row.square().sum();
    }
  });
  if (!(norms_.array() < 1e150).all()) {
    throw std::invalid_argument(
        "the kernel overflows because X or gamma is too large; scale the features "
        "(standardize=True) or lower gamma");
  }
}

template <class View>
void Points::keep_entries_off_centre(const View& view, ThreadPool& pool) {
  using S = typename View::Scalar;
  const Vector centre = frame_.centre.size() ? frame_.centre : Vector::Zero(view.cols);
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

}  // namespace svmcore
