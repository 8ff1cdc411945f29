#pragma once

#include "svmcore/kernels/source.hpp"

namespace svmcore {

// A kernel whose values come from the caller's function, which is asked for blocks on demand.
std::unique_ptr<KernelSource> make_callable_source(const Kernel& kernel);

}  // namespace svmcore
