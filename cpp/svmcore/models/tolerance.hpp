// The violation of a dual's optimality conditions is in the units of the function's values. LIBSVM
// compares it with `tol` as it is, which is too loose where those values are small, and beyond
// float64 where they are huge. So it is first divided by a unit that follows the problem's scale.
#pragma once

#include "svmcore/models/solve.hpp"

namespace svmcore {

class ViolationUnit {
 public:
  ViolationUnit(const Task& task, const DualProblem& problem, Yardstick yardstick);

  // Before solving: the unit if the function's values were as large as the bounds allow.
  double guess() const;
  // The unit at a machine with values. It is zero if the machine has no visible margin.
  double at(const Machine& machine) const;
  // The same for a machine that may be unfinished: a margin below the violation may be anything up
  // to it.
  double at(const Machine& machine, double violation) const;

 private:
  // `scale`, unless float64 cannot resolve `tol` times that beside values of this size.
  double resolvable(double scale, double largest_value) const;

  const Task& task_;
  const DualProblem& problem_;
  Yardstick yardstick_;
  double tol_, ceiling_, largest_target_, least_margin_ = 0;
};

// For methods that make a single pass. At a small C every |β| is nearly its cost, so the largest
// term is known beforehand. Rest rows only resist the others, so their costs are given as zero.
double unit_for_squared_hinge(const Task& task, const Vector& costs);

// A typical size of the kernel's values on the task's rows; 1 if all are zero.
double typical_kernel_value(const Task& task);
// The mean squared distance of a sample of the rows from their mean, in the kernel's space.
double kernel_spread(const Task& task);

// The least margin that rounding leaves visible, for coefficients of this total in each class.
double least_margin(const Task& task, double total);

// How far rounding may move the values of a linear machine, if they come from its coefficients.
double rounding_of_values(const Task& task, const Machine& machine);

}  // namespace svmcore
