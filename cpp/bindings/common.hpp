// Every array is checked here, so that the core can trust shapes and indices.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "svmcore/kernels/dataset.hpp"

namespace svmcore::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

template <class T>
std::span<const T> span_of(const Array<T>& array) {
  return {array.data(), std::size_t(array.size())};
}

// The indices as a list, checked to lie in [0, limit).
IndexList checked_indices(const Array<Index>& indices, Index limit);

// A view of a float32 or float64 array, or of a CSR matrix given as the tuple (values, int32
// columns, int64 offsets, width). It keeps its arrays alive.
struct HeldRows {
  explicit HeldRows(const py::object& matrix);

  py::object owner;
  Rows rows;
};

// Throws the exception of a signal handler, such as KeyboardInterrupt.
void check_signals();

// Runs work(pool) without the interpreter's lock, and with Ctrl-C working.
template <class Work>
auto run_released(int n_threads, Work&& work, Monitor::Hooks hooks = {},
                  double time_limit = kInfinity) {
  require(n_threads >= 1, "n_threads must be positive");
  if (!hooks.check_interrupt) hooks.check_interrupt = check_signals;
  Monitor monitor(std::move(hooks), time_limit);
  py::gil_scoped_release released;
  ThreadPool pool(n_threads, monitor);
  return work(pool);
}

void bind_kernels(py::module_& module);
void bind_evaluation(py::module_& module);
void bind_training(py::module_& module);
void bind_partitions(py::module_& module);
void bind_parts(py::module_& module);

}  // namespace svmcore::bindings
