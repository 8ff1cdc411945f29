#include "bindings/common.hpp"

#include "svmcore/core/simd.hpp"

namespace svmcore::bindings {
namespace {

template <class T>
bool holds(const py::array& array) {
  return py::isinstance<py::array_t<T>>(array) &&
         (array.size() == 0 || reinterpret_cast<std::uintptr_t>(array.data()) % alignof(T) == 0);
}

template <class T>
const T* flat_data(const py::array& array) {
  require(
      holds<T>(array) && array.ndim() == 1 && (array.flags() & py::array::c_style),
      "a sparse matrix needs contiguous arrays of float values, int32 columns and int64 offsets");
  return static_cast<const T*>(array.data());
}

template <class S>
Rows dense_view(const py::array& array) {
  constexpr Index kSize = sizeof(S);
  require(holds<S>(array) && array.ndim() == 2 && array.strides(0) % kSize == 0 &&
              array.strides(1) % kSize == 0,
          "a matrix must be a two-dimensional, aligned array of float32 or float64");
  return DenseRows<S>{static_cast<const S*>(array.data()), array.shape(0), array.shape(1),
                      array.strides(0) / kSize, array.shape(1) == 1 ? 1 : array.strides(1) / kSize};
}

// Columns may fall only where a row begins. Their falls are counted over all rows at once, in
// packs.
bool has_sound_columns(const std::int32_t* columns, const std::int64_t* offsets, Index rows,
                       Index width) {
  constexpr Index kLanes = simd::kLanes<std::int32_t>, kCountedAtOnce = 1 << 20;
  const Index stored = offsets[rows];
  Index falls = 0, p = 1;
  while (p + kLanes <= stored) {
    simd::Pack<std::int32_t> some{};
    for (const Index end = std::min(stored, p + kCountedAtOnce); p + kLanes <= end; p += kLanes)
      some -= simd::load(columns + p) <= simd::load(columns + p - 1);
    falls += simd::sum<std::int32_t>(some);
  }
  for (; p < stored; ++p) falls += columns[p] <= columns[p - 1];
  for (Index i = 0; i < rows; ++i) {
    const Index begin = offsets[i], end = offsets[i + 1];
    if (begin == end) continue;
    if (columns[begin] < 0 || columns[end - 1] >= width) return false;
    falls -= begin > 0 && columns[begin] <= columns[begin - 1];
  }
  return falls == 0;
}

template <class S>
Rows sparse_view(const py::array& values, const py::array& columns, const py::array& offsets,
                 Index width) {
  const SparseRows<S> view{flat_data<S>(values), flat_data<std::int32_t>(columns),
                           flat_data<std::int64_t>(offsets), offsets.size() - 1, width};
  require(view.rows >= 0 && width >= 0 && view.offsets[0] == 0 &&
              std::is_sorted(view.offsets, view.offsets + view.rows + 1) &&
              view.stored() <= std::min(values.size(), columns.size()),
          "the sparse matrix has inconsistent row offsets");
  require(has_sound_columns(view.columns, view.offsets, view.rows, width),
          "the sparse matrix has column indices that are out of range or out of order");
  return view;
}

py::array array_at(const py::handle& object) {
  require(py::isinstance<py::array>(object), "a matrix must be made of NumPy arrays");
  return py::reinterpret_borrow<py::array>(object);
}

}  // namespace

IndexList checked_indices(const Array<Index>& indices, Index limit) {
  IndexList list(indices.data(), indices.data() + indices.size());
  require(std::ranges::all_of(list, [=](Index i) { return i >= 0 && i < limit; }),
          "an index is out of range");
  return list;
}

HeldRows::HeldRows(const py::object& matrix) : owner(matrix) {
  if (py::isinstance<py::tuple>(matrix)) {
    const auto parts = matrix.cast<py::tuple>();
    require(parts.size() == 4, "a sparse matrix has four parts");
    const py::array values = array_at(parts[0]);
    rows = (holds<float>(values) ? sparse_view<float>
                                 : sparse_view<double>)(values, array_at(parts[1]),
                                                        array_at(parts[2]), parts[3].cast<Index>());
  } else {
    const py::array array = array_at(matrix);
    rows = holds<float>(array) ? dense_view<float>(array) : dense_view<double>(array);
  }
  constexpr Index kLimit = Index{1} << 30;
  require(rows.rows() < kLimit && rows.cols() < kLimit,
          "a matrix must have under 2**30 rows and columns");
}

void check_signals() {
  py::gil_scoped_acquire acquired;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

}  // namespace svmcore::bindings
