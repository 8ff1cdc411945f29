// Rows in the coordinates that the tiles work in: (x − centre) · scale.
#pragma once

#include "svmcore/core/memory.hpp"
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

 private:
  template <class View>
  void keep_entries_off_centre(const View& view, ThreadPool& pool);

  const Frame& frame_;
  Rows rows_;  // the caller's, or a view of the arrays below
  Buffer<std::byte> values_;
  Buffer<std::int32_t> columns_;
  std::vector<std::int64_t> offsets_;
  Vector norms_;
};

}  // namespace svmcore
