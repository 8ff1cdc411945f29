// A working set too large for one block, under a kernel narrow enough that only neighbours interact
// strongly. It is cut into neighbourhoods, which are solved in turn, several at a time.
#pragma once

#include "svmcore/smo/block_smo.hpp"
#include "svmcore/smo/iterate.hpp"

namespace svmcore {

class NeighbourhoodSolver {
 public:
  NeighbourhoodSolver(Iterate& iterate, Index block_limit, Run& run);

  // Moves the iterate, to lower the violation among `variables`, which ascend, towards `goal`. The
  // iterate is feasible again at the end. The move that is returned has been applied.
  RoundResult solve(const IndexList& variables, double goal, int max_sweeps, Index max_steps);

 private:
  struct Solved {
    RoundResult progress;
    double curvature = 0;
  };

  void prepare(const IndexList& variables);
  bool sweep(Index max_steps);
  std::vector<IndexList> cut();
  Reservoir reservoir() const;
  Solved solve_one(IndexList variables, const Reservoir& outside, Index max_steps) const;
  void solve_together(const std::vector<const IndexList*>& neighbourhoods, Index max_steps);
  void apply(const Move& move, double own_curvature);
  double reservoir_share(Indices moved, const Vector& changes) const;
  void restore_sum(int group);

  Iterate& iterate_;
  const DualState& state_;
  Dataset& data_;
  ThreadPool& pool_;

  const Index block_size_;

  // What one working set learns for the next.
  std::vector<double> multipliers_;
  Index turns_per_sweep_ = 4;
  std::uint64_t sweeps_ = 0;

  // Of the current working set.
  IndexList variables_;
  // A variable without a row that costs less to move than a reservoir, and so takes its place.
  std::optional<Index> slack_;
  Eigen::MatrixXf coordinates_;
  double goal_ = 0, compliance_ = 0, reservoir_curvature_ = 0;
  std::vector<double> excess_;                       // of each group's sum
  double own_curvature_ = 0, shared_curvature_ = 0;  // of this sweep's moves
  RoundResult progress_;
};

}  // namespace svmcore
