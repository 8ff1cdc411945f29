#pragma once

#include "svmcore/kernels/source.hpp"

namespace svmcore {

// The sum  Σₛ coefficients(s, o) k(basis[s], x)  for each output o. Machines share their basis
// rows, so each kernel value is computed once.
struct Expansion {
  const Kernel& kernel;
  Rows basis;
  // For a precomputed kernel, the column of the query matrix for each basis row.
  Indices columns;
  SparseRows<double> coefficients;  // basis rows × outputs
};

// Writes a queries × outputs array in column-major order. Where float32 tiles keep most queries
// within `allowed_error` it uses those, and returns a bound on each query's error. Otherwise it
// works in float64 and returns nothing.
Vector evaluate(const Expansion& expansion, const Rows& queries, double allowed_error, double* out,
                ThreadPool& pool);

// Writes the row-major matrix k(X[i], Z[j]).
void fill_kernel_matrix(const Kernel& kernel, const Rows& X, const Rows& Z, double* out,
                        ThreadPool& pool);

}  // namespace svmcore
