// The dual of a hinge programme, as SMO takes it. Terms that meet the offsets alike make a group,
// whose multiplier is uᵀθ for the group's vector u. The equalities Σ u · total = offset_costs then
// fix the groups' totals, up to at most one direction of transfer between them.
#pragma once

#include "svmcore/solvers/dual_problem.hpp"
#include "svmcore/solvers/hinge_program.hpp"

namespace svmcore {

class GroupedProgram {
 public:
  // What the slopes at a dual point say of the offsets.
  struct Reading {
    Vector offsets;
    double violation = 0;  // within the groups, as SMO measures it
    double mismatch =
        0;  // between them: the dual objective falls by this for each unit of transfer
  };

  // The constraints that are `held`, a column each, count as equalities. The others are ignored.
  GroupedProgram(const HingeProgram& program, const Matrix& held);

  // β for these multipliers of the terms, and the reverse.
  Vector variables(const Vector& multipliers) const;
  Vector multipliers(const Vector& beta) const;

  // The amount of transfer that is nearest to β, within its range.
  double transfer_at(const Vector& beta) const;
  // Sets the totals for this amount, and moves β to meet them.
  void transfer(double amount, Vector& beta);

  // `values` is g at the programme's rows.
  Reading read(const Vector& beta, const Vector& values) const;

  DualProblem dual;  // over the programme's rows
  double least_transfer = 0, most_transfer = 0;

 private:
  const HingeProgram& program_;
  IndexList terms_;                 // of each variable
  Matrix to_offsets_;               // from the groups' multipliers
  Vector base_totals_, direction_;  // the latter has length 1, or is zero
};

}  // namespace svmcore
