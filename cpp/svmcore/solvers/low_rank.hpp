// K ≈ LLᵀ by Cholesky's method with random pivots, each drawn in proportion to what is left of its
// diagonal entry (Chen, Epperly, Tropp and Webber, 2023).
#pragma once

#include <random>

#include "svmcore/kernels/dataset.hpp"

namespace svmcore {

class LowRankFactor {
 public:
  // The factor of these rows' kernel matrix, at first without columns.
  LowRankFactor(Dataset& data, Indices rows, const Vector& diagonal)
      : L(std::ssize(rows), 0),
        left(diagonal.cwiseMax(0)),
        data_(data),
        rows_(rows),
        trace_(left.sum()) {}

  // Adds columns up to this rank, or until nothing but rounding is left.
  void grow(Index rank, ThreadPool& pool);
  bool is_complete() const;

  RowMatrix L;
  Vector left;  // the diagonal of K − LLᵀ

 private:
  IndexList draw_pivots(Index count);

  Dataset& data_;
  Indices rows_;
  double trace_;
  std::minstd_rand random_;
};

}  // namespace svmcore
