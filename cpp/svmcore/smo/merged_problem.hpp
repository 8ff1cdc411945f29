#pragma once

#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// The same problem with one variable for each set of interchangeable ones, as duplicate rows give.
// Its ridge and epsilon are filled in.
class MergedProblem {
 public:
  // `stand_ins` gives, for each row of the data, the row that counts as equal to it. Variables are
  // listed by the `ranks` of their rows, unless that is empty.
  MergedProblem(const DualProblem& original, Indices stand_ins, Indices ranks);

  DualStart merge(const DualStart& start) const;
  DualSolution split(const DualSolution& solution) const;

  DualProblem problem;

 private:
  const DualProblem& original_;
  IndexList merged_into_;
};

}  // namespace svmcore
