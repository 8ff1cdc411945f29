#include "bindings/common.hpp"
#include "svmcore/core/memory.hpp"

namespace svmcore::bindings {
void bind_features(py::module_& module);
void bind_pairs(py::module_& module);
void bind_reading(py::module_& module);
void bind_regions(py::module_& module);
}  // namespace svmcore::bindings

PYBIND11_MODULE(SVMCORE_MODULE, module) {
  using namespace svmcore::bindings;
  py::register_local_exception_translator([](std::exception_ptr error) {
    try {
      std::rethrow_exception(error);
    } catch (const svmcore::TooLarge& refusal) {
      py::set_error(py::module_::import("svmcore._errors").attr("TooLargeError"), refusal.what());
    }
  });
  bind_kernels(module);
  bind_evaluation(module);
  bind_training(module);
  bind_partitions(module);
  bind_features(module);
  bind_pairs(module);
  bind_reading(module);
  bind_regions(module);
  py::module_ parts =
      module.def_submodule("parts", "Pieces of the solvers, for tests and benchmarks.");
  bind_parts(parts);
}
