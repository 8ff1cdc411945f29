// Targets for wide, sparse rows such as text, where a panel would be nearly all zeros.
#pragma once

#include "svmcore/kernels/panels.hpp"

namespace svmcore {

// Sparse rows with more features than this take an inverted index: their panel would leave the
// second-level cache.
inline constexpr Index kMostPanelFeatures = 1024;

// Lists the targets that have each feature, so that a value costs only the features that its two
// rows share.
template <class T>
std::unique_ptr<TargetRows<T>> make_inverted_index(const TileRecipe& recipe, Indices rows,
                                                   Reuse reuse, ThreadPool& pool);

}  // namespace svmcore
