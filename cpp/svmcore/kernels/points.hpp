// Rows in the coordinates that the tiles work in: (x − centre) · scale.
#pragma once

#include "svmcore/core/memory.hpp"
#include "svmcore/core/simd.hpp"
#include "svmcore/core/thread_pool.hpp"
#include "svmcore/kernels/kernel.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

// What a kernel needs to know about a pair of rows.
enum class Geometry { dot, squared_distance, manhattan, spline };

struct Frame {
  Geometry geometry;
  double scale;
  // Medians, for kernels that ignore a shift; empty for zero. Centring keeps the digits that
  // offsets would cancel, and turns a column that is mostly one value into a sparse one.
  Vector centre;
  bool sparse;  // whether tiles skip the entries that equal the centre
};

Frame choose_frame(const Kernel& kernel, const Rows& X);

class Points {
 public:
  // Throws if the kernel would overflow on these rows.
  Points(const Rows& X, const Frame& frame, ThreadPool& pool);

  Index features() const { return rows_.cols(); }
  const Rows& rows() const { return rows_; }
  // ‖x‖₁ for the Manhattan geometry, else ‖x‖².
  const Vector& norms() const { return norms_; }
  double mean_entries() const { return double(rows_.stored()) / double(rows_.rows()); }

  Index entries(Index row) const {
    return offsets_view_ ? offsets_view_[row + 1] - offsets_view_[row] : features();
  }

  // Requests the start of a row that will soon be read.
  void prefetch(Index row) const {
    rows_.visit([&](const auto& view) { prefetch(view, row); });
  }

  // Calls visit(column, coordinate) for a row's entries. Those left out are zero.
  template <class Visit>
  void for_each(Index row, Visit&& visit) const {
    const double scale = frame_.scale;
    rows_.visit([&](const auto& view) {
      if (frame_.centre.size() == 0) {
        view.for_each(row, [&](Index k, double value) { visit(k, value * scale); });
      } else {
        const double* centre = frame_.centre.data();
        view.for_each(row, [&](Index k, double value) { visit(k, (value - centre[k]) * scale); });
      }
    });
  }

  // The same for some rows, with visitor_of(place in `rows`) for each. Dense rows are visited a
  // few columns at a time, which keeps a transposing visitor within the nearest cache.
  template <class VisitorOf>
  void for_each_of(Indices rows, VisitorOf&& visitor_of) const {
    const double scale = frame_.scale,
                 *centre = frame_.centre.size() ? frame_.centre.data() : nullptr;
    const Index count = std::ssize(rows);
    constexpr Index kAhead = 12;
    for (Index t = 0; t < std::min(count, kAhead); ++t) prefetch(rows[t]);
    rows_.visit([&]<class View>(const View view) {
      if constexpr (View::kSparse) {
        for (Index t = 0; t < count; ++t) {
          if (t + kAhead < count) prefetch(view, rows[t + kAhead]);
          view.for_each(rows[t], [=, visit = visitor_of(t)](Index k, double value) {
            visit(k, (centre ? value - centre[k] : value) * scale);
          });
        }
      } else {
        for (Index first = 0; first < view.cols; first += 32) {
          const Index last = std::min(view.cols, first + 32);
          for (Index t = 0; t < count; ++t) {
            if (first == 0 && t + kAhead < count) prefetch(view, rows[t + kAhead]);
            const auto visit = visitor_of(t);
            for (Index k = first; k < last; ++k) {
              visit(k, (centre ? view.at(rows[t], k) - centre[k] : view.at(rows[t], k)) * scale);
            }
          }
        }
      }
    });
  }

 private:
  template <class View>
  static void prefetch(const View& view, Index row) {
    if constexpr (View::kSparse) {
      const auto first = view.offsets[row];
      simd::prefetch(view.columns + first), simd::prefetch(view.values + first);
      simd::prefetch(view.values + std::max(first, view.offsets[row + 1] - 1));
    } else if (view.cols > 0) {
      const auto* first = view.data + row * view.row_stride;
      const Index last = std::min<Index>(view.cols, 32) - 1;
      for (Index k = 0; k < last; k += 8) simd::prefetch(first + k * view.col_stride);
      simd::prefetch(first + last * view.col_stride);
    }
  }

  template <class View>
  void keep_entries_off_centre(const View& view, ThreadPool& pool);

  const Frame& frame_;
  Rows rows_;  // the caller's, or a view of the arrays below
  Buffer<std::byte> values_;
  Buffer<std::int32_t> columns_;
  std::vector<std::int64_t> offsets_;
  const std::int64_t* offsets_view_ = nullptr;  // those of rows_, if it is sparse
  Vector norms_;
};

}  // namespace svmcore
