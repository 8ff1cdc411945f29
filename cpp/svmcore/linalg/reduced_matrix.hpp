#pragma once

#include "svmcore/linalg/features.hpp"

namespace svmcore {

// I + GᵀWG for a diagonal W: the core of the Woodbury identity, and the Hessian of the primal.
class ReducedMatrix {
 public:
  ReducedMatrix(const Features& G, ThreadPool& pool);

  // Throws if matrices of this order cannot fit in memory.
  static void require_room(Index width);

  // Updates the product for the rows whose weight has changed by more than the share `slack`,
  // or rebuilds it where that is cheaper or more accurate.
  void set_weights(const Vector& weights, double slack);
  // Factors diag(1, ..., 1, last) + scale · GᵀWG.
  void factor(double scale, double last);
  Vector solve(Vector b) const;
  // Divides by the factor's transpose alone.
  void solve_second_half(Matrix& b) const {
    for (auto column : b.colwise())
      factor_.triangularView<Eigen::Lower>().transpose().solveInPlace(column);
  }

 private:
  Features G_;
  ThreadPool& pool_;
  Vector weights_;
  Matrix gram_, factor_;
  double churn_ = 0;  // the weight added and removed since the last rebuild
};

}  // namespace svmcore
