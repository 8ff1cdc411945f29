// One machine during sweeps. Its offsets, the intercept and any widths, are multipliers of the
// augmented Lagrangian. That leaves only bounds, so each step moves a single variable.
#pragma once

#include "svmcore/kernels/coefficients.hpp"
#include "svmcore/smo/sweep_blocks.hpp"
#include "svmcore/solvers/swept_problem.hpp"

namespace svmcore {

class SweptMachine {
 public:
  using Change = Coefficients::Entry;
  // What a sweep met and did.
  struct Tally {
    double worst = 0, squares = 0, violators = 0;  // of the slopes, on entering each block
    Index steps = 0, changes = 0;
  };

  // Row i of the sweeps has the variable `variables[i]`, or none if that is negative. `values` is
  // where the sweeps keep Kβ. `stiffness` is how fast an offset follows its constraint.
  SweptMachine(const SweptProblem& problem, Indices variables, const Vector& start,
               const double* values, double stiffness);

  // Sets the offsets to what the free variables call for, once the start's values are known.
  void fit_offsets();
  // Steps within a block, if a slope there exceeds `trigger`, until none exceeds `goal`, which if
  // negative is a share of the steepest. `kernel` has rows of `stride` values. Appends the
  // changes, by place in the block.
  void solve_block(Indices leaves, const float* kernel, Index stride, double trigger, double goal,
                   std::vector<Change>& changes);
  // The multipliers' step. Returns how far the offsets were from being settled.
  double update_offsets();
  // Spreads what the constraints lack over the free variables, and appends the changes.
  void restore_constraints(std::vector<Change>& changes);
  // At a point that meets the constraints.
  double relative_gap() const;

  const Vector& beta() const { return beta_; }

  Tally tally;
  double objective = 0;  // as far as the steps have lowered it

 private:
  using Offsets = Eigen::Array3d;  // the intercept, and two widths
  struct Shape {
    double target, ridge, epsilon, lower, upper;
    bool operator==(const Shape&) const = default;
    bool is_rest() const { return lower < 0 && upper > 0; }
  };
  struct Block;

  template <bool kWidths>
  void descend(Block& block, double goal);
  void set(Index row, double value);
  Offsets offsets() const;
  // How a variable's slope falls with each offset, on the side of zero that `sign` gives.
  Offsets coupling(bool is_rest, double sign) const;
  double room(Index row, int direction) const;
  Eigen::Matrix3d gram_of_free(const Vector& weights) const;

  std::vector<Shape> shapes_;  // few, unless rows have their own weights or targets
  std::vector<std::int32_t> shape_of_;
  Vector beta_;
  // The slopes of rising and of falling, before the values and offsets are taken from them.
  Vector rise_, fall_;
  // For machines with widths: the side of zero on which each move lies, doubled on a rest row.
  std::vector<std::int8_t> rise_side_, fall_side_;
  const double* values_;
  bool penalised_bias_, has_widths_;
  Offsets on_pair_ = Offsets::Zero(), on_rest_ = Offsets::Zero(), stiffness_ = Offsets::Zero();
  Offsets multipliers_ = Offsets::Zero(), excess_ = Offsets::Zero();  // of each constraint
};

}  // namespace svmcore
