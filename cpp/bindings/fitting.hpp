// What the bindings that train machines share.
#pragma once

#include "bindings/common.hpp"
#include "svmcore/models/batch.hpp"

namespace svmcore::bindings {

// `observer(n_iter, objective, violation, seconds, machines_done)` may be None. The fit is
// interrupted once `cancelled` is true, which serves threads that receive no signals. Both must
// outlive the hooks.
Monitor::Hooks hooks_for(const py::object& observer, const py::object& cancelled);

void bind_settings(py::module_& module);

}  // namespace svmcore::bindings
