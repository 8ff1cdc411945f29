#pragma once

#include <array>

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/solvers/dual_state.hpp"

namespace svmcore {

inline constexpr Index kVariablesPerTask = 4096;

using GroupExtremes = std::array<Extremes, 2>;

inline double worst_violation(const GroupExtremes& extremes) {
  return std::max(extremes[0].violation(), extremes[1].violation());
}

// The variables still in play, and their slopes as flat arrays for the scans of each round.
// The others sleep in cohorts, whose residuals date from the moment that they left.
class ActiveSet {
 public:
  struct Cohort {
    IndexList variables;
    IndexList moved;              // variables that changed before the next cohort left
    std::vector<double> changes;  // by how much
  };

  ActiveSet(const DualState& state, ThreadPool& pool);

  const IndexList& variables() const { return variables_; }
  Index size() const { return std::ssize(variables_); }
  Index free_count() const { return free_count_; }
  bool complete() const { return cohorts_.empty(); }
  const SlopeOffsets& offsets(Index variable) const { return offsets_[variable]; }

  // Notes that a variable has taken a new value.
  void record(Index variable, double change);
  // Reads the residuals again. The members below describe the last scan.
  const GroupExtremes& scan();

  // Up to `count` each of the variables that most want to rise and to fall, in each group, leaving
  // out those for which `excluded` is set.
  void add_worst_violators(Index count, const std::vector<char>& excluded, IndexList& out) const;

  // The same, but spread evenly over all violators. The very worst tend to be neighbours, which a
  // few steps settle all at once.
  void add_random_violators(Index count, const std::vector<char>& excluded, IndexList& out);

  // Puts to sleep the variables that are at rest, if they are many. Returns whether it did.
  bool shrink();
  // Makes every variable active, and returns the cohorts that slept, oldest first.
  std::vector<Cohort> wake();

 private:
  Index first_of_second_group() const;

  const DualState& state_;
  ThreadPool& pool_;
  IndexList variables_;
  std::vector<SlopeOffsets> offsets_;  // by variable
  Eigen::ArrayXd up_, down_;           // by position in variables_
  GroupExtremes extremes_;
  Index cursor_ = 0, free_count_ = 0;
  std::vector<Cohort> cohorts_;
  std::vector<std::int32_t> record_of_;  // a variable's place in the last cohort's `moved`
};

}  // namespace svmcore
