#pragma once

#include "svmcore/kernels/points.hpp"
#include "svmcore/kernels/source.hpp"

namespace svmcore {

// How tiles compute a geometry.
struct Method {
  bool sparse;             // visit only the entries of the source row
  bool by_norms;           // a distance as both norms plus a correction: quicker, but it cancels
  double far = kInfinity;  // a dense source with a larger norm takes direct differences even so
};

// Sparse rows with more features than this give each panel a dictionary of its own.
inline constexpr Index kNarrowFeatures = 1024;

struct TileRecipe {
  const Kernel& kernel;
  Geometry geometry;
  Method method;
  const Points& targets;
  const Points& sources;
};

template <class T>
std::unique_ptr<Targets<T>> make_panels(const TileRecipe& recipe, Indices rows, Reuse reuse,
                                        ThreadPool& pool);

}  // namespace svmcore
