#pragma once

#include "svmcore/kernels/operator.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// The steepest slopes in one group. They meet at the optimum, where their value is the multiplier.
struct Extremes {
  double up = -kInfinity, down = kInfinity;

  double violation() const { return std::max(0.0, up - down); }
  double middle() const {
    if (up == -kInfinity) return down == kInfinity ? 0 : down;
    return down == kInfinity ? up : 0.5 * (up + down);
  }
};

// What a variable's position adds to its residual to give the gain from rising or the loss from
// falling. They are infinite where a bound forbids the move.
struct SlopeOffsets {
  double up, down;

  // Strictly between bounds and kinks.
  bool free() const { return up == down; }
};

// A feasible point of a problem whose ridge and epsilon are filled in.
struct DualState {
  const DualProblem& problem;
  Vector beta;
  Vector residual;  // target − (K + diag(ridge))β
  Vector diagonal;  // of K + diag(ridge)

  SlopeOffsets offsets(Index i, double at) const {
    const double epsilon = problem.epsilon[i];
    return {at >= problem.upper[i] ? -kInfinity : (at < 0 ? epsilon : -epsilon),
            at <= problem.lower[i] ? kInfinity : (at > 0 ? -epsilon : epsilon)};
  }
  SlopeOffsets offsets(Index i) const { return offsets(i, beta[i]); }
  double up(Index i) const { return residual[i] + offsets(i).up; }
  double down(Index i) const { return residual[i] + offsets(i).down; }

  // The next bound or kink above and below a value.
  double ceiling(Index i, double at) const {
    return at < 0 && problem.epsilon[i] > 0 ? std::min(0.0, problem.upper[i]) : problem.upper[i];
  }
  double floor(Index i, double at) const {
    return at > 0 && problem.epsilon[i] > 0 ? std::max(0.0, problem.lower[i]) : problem.lower[i];
  }

  int group(Index i) const { return problem.group_of(i); }
};

// New values for some variables, which ascend.
struct Move {
  IndexList variables;
  std::vector<double> values;

  Index size() const { return std::ssize(variables); }
  void add(Index variable, double value) { variables.push_back(variable), values.push_back(value); }
};

// The move from one point to another.
inline Move move_between(const Vector& from, const Vector& to) {
  Move move;
  for (Index i = 0; i < from.size(); ++i) {
    if (to[i] != from[i]) move.add(i, to[i]);
  }
  return move;
}

// What came of solving a working set.
struct RoundResult {
  Move move;
  Index steps = 0;
  double work = 0, kernel_values = 0;
  bool negative_curvature = false;
};

// A stride near size / φ that visits each of `size` places once, and spreads them evenly.
inline Index golden_stride(Index size) {
  Index stride = Index(0.618 * double(size)) + 1;
  while (std::gcd(stride, size) > 1) ++stride;
  return stride;
}

// A value within rounding of `stop`, after a step of this length, is at `stop`.
inline double snap(double value, double stop, double step) {
  return std::abs(value - stop) <= 1e-13 * std::abs(step) + 4e-16 * std::abs(value) ? stop : value;
}

}  // namespace svmcore
