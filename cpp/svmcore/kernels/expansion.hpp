// Prediction.
#pragma once

#include "svmcore/kernels/coefficients.hpp"
#include "svmcore/kernels/kernel.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore {

class KernelSource;
class Points;

// How closely an expansion is evaluated.
struct Accuracy {
  // If positive, quicker methods may be off by about this much.
  double allowed_error = 0;
  // Whether to compute even the terms that are too small to show in a float64 sum.
  bool every_term = false;
};

// A value is off by at most its query's figure times its output's. Both are empty if the values are
// exact to float64's rounding.
struct ErrorBounds {
  Vector by_query = {}, by_output = {};
};

// The sum  Σₛ coefficients(s, o) k(basis[s], x)  for each output o. Machines share their basis
// rows, so each kernel value is computed once. What does not depend on x is prepared on first use
// and kept. Safe to use from several threads at once.
class Expansion {
 public:
  // `columns` gives, for a precomputed kernel, the column of the queries for each basis row.
  // `coefficients` is basis rows × outputs. The arrays must outlive the expansion.
  Expansion(Kernel kernel, Rows basis, IndexList columns, SparseRows<double> coefficients);
  ~Expansion();

  // Writes a queries × outputs array in column-major order.
  ErrorBounds evaluate(const Rows& queries, Accuracy accuracy, double* out, ThreadPool& pool) const;

  const Kernel kernel;
  const Rows basis;
  const IndexList columns;
  const SparseRows<double> coefficients;

 private:
  struct Prepared;

  bool evaluate_directly(const Rows& queries, double* out, ThreadPool& pool) const;
  ErrorBounds evaluate_by_cells(const Prepared& prepared, const Points& queries, Accuracy accuracy,
                                double* out, ThreadPool& pool) const;
  template <class T>
  void evaluate_by_tiles(const KernelSource& source, Index size, double* out,
                         ThreadPool& pool) const;

  Lazy<Prepared> prepared_;
  const Coefficients terms_;
};

// Writes the row-major matrix k(X[i], Z[j]), for a kernel with a formula.
void fill_kernel_matrix(const Kernel& kernel, const Rows& X, const Rows& Z, double* out,
                        ThreadPool& pool);
// k(X[i], X[i]), likewise.
Vector kernel_diagonal(const Kernel& kernel, const Rows& X, ThreadPool& pool);

}  // namespace svmcore
