#pragma once

#include <memory>

#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

// An equivalent problem, whose rows suit the solvers. Usually it is the given one. X is copied only
// if it is dense and its rows are not contiguous, or if a column lies far from zero beside its
// spread, so that the column's variation would be lost in XᵀX.
class WorkingRows {
 public:
  WorkingRows(const Problem& given, ThreadPool& pool);

  // Map weights from the given problem's coordinates to the working ones, and back.
  void enter(Matrix& weights) const;
  void leave(Matrix& weights) const;

  Problem problem;

 private:
  void take_out_offsets(ThreadPool& pool);
  void convert(Matrix& weights, double sign) const;

  IndexList rows_;
  std::shared_ptr<void> storage_;
  Vector offsets_;  // empty for none
  Vector normal_;   // of the mirror, where the intercept cannot absorb the offsets
};

}  // namespace svmcore::linear
