// Products of G with the vectors of several machines, in one pass over the rows and in float64.
#pragma once

#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

// Collects products, and then computes them together.
class SharedPass {
 public:
  // out = G · in. `out` is resized now, and filled by `run`.
  void times(const Features& G, const Matrix& in, Matrix& out);
  // out = Gᵀ · in, likewise. Zero entries of `in` cost nothing.
  void transpose_times(const Features& G, const Matrix& in, Matrix& out);
  void run(const Features& G, ThreadPool& pool);

  struct Product {
    const double* in;
    double* out;
  };

 private:
  std::vector<Product> forward_, transposed_;
};

// Estimates of work, in units of one sparse multiply–add, which is about a nanosecond. Methods are
// chosen by these and never by a clock, so that a fit can be reproduced.
struct Work {
  explicit Work(const Features& G);

  // One product of a vector with so many rows.
  double pass(double rows) const { return rows * per_row; }
  // The sum of the outer products of so many rows.
  double outer_products(double rows) const;
  // The inner products among so many rows.
  double inner_products(double rows) const;
  static double cholesky(double size);

  double width, entries_per_row, per_row;
  bool sparse;
};

}  // namespace svmcore::linear
