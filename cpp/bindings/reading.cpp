// The parser of svmlight text.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <memory>

#include "svmcore/io/svmlight.hpp"

namespace svmcore::bindings {

namespace py = pybind11;

namespace {

// An array that takes over the vector's memory.
template <class T>
py::array_t<T> adopt_vector(std::vector<T>&& values) {
  auto held = std::make_unique<std::vector<T>>(std::move(values));
  const py::capsule owner(held.get(), [](void* p) { delete static_cast<std::vector<T>*>(p); });
  const std::vector<T>& adopted = *held.release();
  return py::array_t<T>(py::ssize_t(adopted.size()), adopted.data(), owner);
}

py::tuple parse_svmlight_block(const py::bytes& block, std::int64_t n_labels,
                               std::int64_t first_line, std::int32_t lowest_index,
                               std::int32_t highest_index) {
  const std::string_view text = block;
  io::SvmlightRows rows;
  {
    py::gil_scoped_release released;
    rows = io::parse_svmlight(text, {n_labels, lowest_index, highest_index}, first_line);
  }
  return py::make_tuple(
      adopt_vector(std::move(rows.labels)), adopt_vector(std::move(rows.label_counts)),
      adopt_vector(std::move(rows.costs)), adopt_vector(std::move(rows.values)),
      adopt_vector(std::move(rows.indices)), adopt_vector(std::move(rows.row_ends)), rows.n_lines);
}

}  // namespace

void bind_reading(py::module_& module) {
  module.def("parse_svmlight", &parse_svmlight_block,
             "The arrays of SvmlightRows for whole lines, and the number of lines.");
}

}  // namespace svmcore::bindings
