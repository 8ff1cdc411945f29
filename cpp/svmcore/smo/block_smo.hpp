// The inner level: second-order SMO on a working set whose kernel matrix is at hand.
#pragma once

#include "svmcore/smo/state.hpp"

namespace svmcore {

// Stands in for the variables outside a block: in each group, one unbounded variable without a row.
// The block's sum may then change, at a price.
struct Reservoir {
  std::vector<double> slopes;
  double curvature;
};

// A point on the way through a block.
struct Waypoint {
  Index steps;
  double decrease, violation;
};

struct BlockGoal {
  double violation;
  Index max_steps;
  const Reservoir* reservoir = nullptr;
  std::vector<Waypoint>* waypoints = nullptr;  // if given, receives some at widening intervals
};

class BlockSmo {
 public:
  // In the operator's precision.
  static std::unique_ptr<BlockSmo> make(const KernelOperator& kernel, ThreadPool& pool);
  // The bytes that a working set of this size takes.
  static double bytes(Precision precision, Index size);
  // The work of one step in a working set of this size.
  static double step_cost(Precision precision, Index size);

  virtual ~BlockSmo() = default;

  // Takes steps among `variables`, which ascend. The state is left as it is.
  virtual RoundResult solve(const DualState& state, Indices variables, const BlockGoal& goal) = 0;
  // (K + diag(ridge)) · (the last move), at the last working set.
  virtual Vector response() const = 0;
  // (the last move) · response()
  virtual double curvature() const = 0;
};

}  // namespace svmcore
