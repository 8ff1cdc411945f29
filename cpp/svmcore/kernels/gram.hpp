#pragma once

#include "svmcore/kernels/formula_source.hpp"
#include "svmcore/kernels/table.hpp"

namespace svmcore {

// The bytes of the Gram matrix of so many rows.
double gram_bytes(Index rows);

// The whole kernel matrix in float64, of which only a triangle is computed. Its rows are stored in
// the given order.
Table compute_gram(const FormulaSource& source, const IndexList& order, ThreadPool& pool);

// The same from a kernel function, in a few large calls.
Table call_for_gram(const Kernel& kernel, const IndexList& order, ThreadPool& pool);

}  // namespace svmcore
