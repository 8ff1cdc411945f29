// The usual targets of a kernel with a formula: panels of packed rows.
#pragma once

#include "svmcore/kernels/points.hpp"
#include "svmcore/kernels/source.hpp"

namespace svmcore {

// How tiles compute a geometry.
struct TileMethod {
  bool sparse;             // visit only the entries of the source row
  bool by_norms;           // a distance as both norms plus a correction: quicker, but it cancels
  double far = kInfinity;  // a dense source with a larger norm takes direct differences even so
};

struct TileRecipe {
  TileMethod method;
  const Points& targets;
  const Points& sources;

  const Frame& frame() const { return sources.frame; }
  Step step() const {
    return method.sparse || method.by_norms ? frame().traits.skipping_zeros : frame().traits.direct;
  }
  // The factor on a source's coordinates: ‖x − z‖² = ‖x‖² + ‖z‖² + x · (−2z).
  double source_factor() const { return method.by_norms && step() == Step::product ? -2 : 1; }
};

template <class T>
std::unique_ptr<TargetRows<T>> make_panels(const TileRecipe& recipe, Indices rows, Reuse reuse,
                                           ThreadPool& pool);

}  // namespace svmcore
