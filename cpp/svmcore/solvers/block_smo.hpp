// The inner level: second-order SMO on a working set that fits in the processor's cache.
#pragma once

#include "svmcore/core/memory.hpp"
#include "svmcore/kernels/operator.hpp"
#include "svmcore/solvers/dual_state.hpp"

namespace svmcore {

template <class T>
class BlockSmo {
 public:
  // `diagonal` is that of K + diag(ridge).
  BlockSmo(const DualState& state, const Vector& diagonal, KernelOperator<T>& kernel);

  // The bytes that a working set of this size takes.
  static double bytes(Index size);

  // Takes steps among `variables` (ascending) until their violation is at most `goal`.
  Move solve(const IndexList& variables, double goal, Index max_steps);

  // (K + diag(ridge)) · (the last move) at the last working set.
  Vector response() const;

  Index steps() const { return steps_; }
  bool met_negative_curvature() const { return negative_curvature_; }

 private:
  struct Steepest {
    T up, down;
    Index place;  // of `up`
  };

  void load(const IndexList& variables);
  void set_value(Index place, double value);
  const T* row(Index place);
  Steepest update_and_scan(int group, T step, const T* rising, const T* falling);
  Index best_partner(int group, const Steepest& steepest, const T* row) const;

  const DualState& state_;
  const Vector& problem_diagonal_;
  KernelOperator<T>& kernel_;
  double least_curvature_;

  // Each group is padded to whole packs with places that hold no variable.
  IndexList variable_at_, rowless_;
  Index group_start_[3] = {}, stride_ = 0;
  std::vector<double> beta_;
  Buffer<T> vectors_, rows_;
  T *residual_ = nullptr, *up_offset_ = nullptr, *down_offset_ = nullptr, *diagonal_ = nullptr;
  std::vector<T*> row_at_;
  bool prefilled_ = false;
  Index rows_used_ = 0, steps_ = 0;
  bool negative_curvature_ = false;
};

}  // namespace svmcore
