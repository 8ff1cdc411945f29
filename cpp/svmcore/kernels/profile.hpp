// A kernel is a geometry, which gives one number for a pair of scaled rows, and a profile, which
// turns that number into the kernel value.
#pragma once

#include "svmcore/kernels/points.hpp"

namespace svmcore {

Geometry geometry_of(const Kernel& kernel);

// The factor on the coordinates that folds gamma into the geometry.
double coordinate_scale(const Kernel& kernel);

// In place. `count` is a multiple of kPanel<T>.
template <class T>
void apply_profile(const Kernel& kernel, T* values, Index count);

// The centred cardinal B-spline of a degree.
double cardinal_spline(int degree, double x);

}  // namespace svmcore
