// Rows in the coordinates that the tiles work in: (x − centre) · scale.
#pragma once

#include "svmcore/core/memory.hpp"
#include "svmcore/kernels/microkernels.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

// A kernel's coordinates for one set of rows. Queries use the frame of their model's rows.
struct Frame {
  Frame(const Kernel& kernel, const Rows& X);

  // Turns a whole number of panels of geometry into kernel values.
  template <class T>
  void apply_profile(T* values, Index count) const {
    if constexpr (std::is_same_v<T, float>) {
      if (definition.profile.of_floats) definition.profile.of_floats(kernel, values, count);
    } else {
      if (definition.profile.of_doubles) definition.profile.of_doubles(kernel, values, count);
    }
  }

  const Kernel& kernel;
  KernelDefinition definition;
  GeometryTraits traits;
  // Medians, for kernels that ignore a shift; empty for zero. Centring keeps the digits that
  // offsets would cancel, and turns a column that is mostly one value into a sparse one.
  Vector centre;
  bool sparse;  // whether tiles skip the entries that equal the centre
};

// A run of columns.
struct Columns {
  Index first, count;
};

class Points {
 public:
  // Throws if the kernel would overflow on these rows, or does not allow their signs.
  Points(const Rows& X, const Frame& frame, ThreadPool& pool);

  const Frame& frame;

  Index size() const { return norms_.size(); }
  Index features() const { return features_; }
  // The caller's rows, or only their entries that are off the centre. Neither is scaled.
  const Rows& rows() const { return rows_; }
  // ‖x‖² or ‖x‖₁, whichever belongs to the geometry.
  const Vector& norms() const { return norms_; }
  double mean_entries() const { return double(rows_.stored()) / double(size()); }
  Index entries(Index row) const {
    return offsets_view_ ? offsets_view_[row + 1] - offsets_view_[row] : features_;
  }

  // Requests the start of a row that will soon be read.
  void prefetch(Index row) const;
  // Requests where a sparse row lies, which `prefetch` would otherwise wait for.
  void prefetch_offset(Index row) const {
    if (offsets_view_) simd::prefetch(offsets_view_ + row);
  }
  // factor · coordinate, in each of these columns.
  template <class T>
  void write_dense(Index row, Columns columns, double factor, T* out) const;
  // The same for each of the row's entries.
  template <class T>
  void write_entries(Index row, double factor, Entry<T>* out) const;
  // At most a panel of rows, as the values of a Panel<T> whose strips are `strip` targets wide.
  template <class T>
  void write_panel(Indices rows, Columns columns, Index strip, T* out) const;

 private:
  template <class View, class Visit>
  void for_each_coordinate(const View& view, Index row, Columns columns, Visit&& visit) const;
  template <class View>
  void keep_entries_off_centre(const View& view, ThreadPool& pool);
  void measure_norms(ThreadPool& pool);

  Rows rows_;  // the caller's, or a view of the arrays below
  Index features_;
  Buffer<std::byte> values_;
  Buffer<std::int32_t> columns_;
  std::vector<std::int64_t> offsets_;
  const std::int64_t* offsets_view_ = nullptr;  // those of rows_, if it is sparse
  Vector norms_;
  Vector inverse_lengths_;  // for a kernel of unit rows; otherwise empty
};

}  // namespace svmcore
