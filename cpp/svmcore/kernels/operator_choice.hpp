// The one place that decides how kernel values are had.
#pragma once

#include "svmcore/kernels/operator.hpp"

namespace svmcore {

extern const Mode kTiles, kCells, kWeights, kGivenMatrix, kGram, kRowCache, kCachedBlocks, kFloat32,
    kFloat64;

// Problems up to this size are one block if their values are stored.
inline constexpr Index kSmallStoredProblem = 1024;

// Whether to compute the whole kernel matrix once, for all machines. It reads only the dataset's
// constants.
bool gram_pays(const Dataset& data);

// For a problem that multiplies again and again among these rows.
OperatorChoice choose_operator(Dataset& data, Indices rows, ThreadPool& pool);
// For a single product with every term in float64. It prepares nothing that a linear kernel can do
// without.
OperatorChoice choose_plain_operator(const Dataset& data);

}  // namespace svmcore
