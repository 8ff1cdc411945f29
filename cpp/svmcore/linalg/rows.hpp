// Read-only views of the caller's data. Nothing here copies or widens a matrix.
#pragma once

#include <algorithm>
#include <cstdint>
#include <variant>

#include "svmcore/core/types.hpp"

namespace svmcore {

template <class S>
struct DenseRows {
  using Scalar = S;
  static constexpr bool kSparse = false;

  const S* data;
  Index rows, cols;
  Index row_stride, col_stride;  // in elements

  Index stored() const { return rows * cols; }
  double at(Index row, Index col) const { return data[row * row_stride + col * col_stride]; }

  // Calls visit(column, value) for each stored entry of a row, in column order.
  template <class Visit>
  void for_each(Index row, Visit&& visit) const {
    const S* values = data + row * row_stride;
    const Index n = cols, stride = col_stride;
    if (stride == 1) {
      for (Index k = 0; k < n; ++k) visit(k, double(values[k]));
    } else {
      for (Index k = 0; k < n; ++k) visit(k, double(values[k * stride]));
    }
  }
};

// CSR with sorted columns and no duplicates.
template <class S>
struct SparseRows {
  using Scalar = S;
  static constexpr bool kSparse = true;

  const S* values;
  const std::int32_t* columns;
  const std::int64_t* offsets;
  Index rows, cols;

  Index stored() const { return offsets[rows]; }

  template <class Visit>
  void for_each(Index row, Visit&& visit) const {
    for (auto p = offsets[row], end = offsets[row + 1]; p < end; ++p) {
      visit(Index(columns[p]), double(values[p]));
    }
  }
};

// Any of the four layouts. Dispatch once per block with visit, never once per entry.
class Rows {
 public:
  Rows() : view_(DenseRows<double>{nullptr, 0, 0, 0, 1}) {}
  template <class S>
  Rows(DenseRows<S> view) : view_(view) {}
  template <class S>
  Rows(SparseRows<S> view) : view_(view) {}
  explicit Rows(const RowMatrix& matrix)
      : view_(DenseRows<double>{matrix.data(), matrix.rows(), matrix.cols(), matrix.cols(), 1}) {}

  template <class Visitor>
  decltype(auto) visit(Visitor&& visitor) const {
    return std::visit(visitor, view_);
  }

  Index rows() const {
    return visit([](const auto& view) { return view.rows; });
  }
  Index cols() const {
    return visit([](const auto& view) { return view.cols; });
  }
  Index stored() const {
    return visit([](const auto& view) { return view.stored(); });
  }
  bool sparse() const {
    return visit([](const auto& view) { return view.kSparse; });
  }

  // Writes all cols() entries of a row.
  void copy_row(Index row, double* out) const {
    visit([&](const auto& view) {
      if (view.kSparse) std::fill_n(out, view.cols, 0.0);
      view.for_each(row, [out](Index k, double value) { out[k] = value; });
    });
  }

 private:
  std::variant<DenseRows<double>, DenseRows<float>, SparseRows<double>, SparseRows<float>> view_;
};

}  // namespace svmcore
