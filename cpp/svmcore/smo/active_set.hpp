// Shrinking: most variables soon come to rest at a bound, and need not be looked at again until the
// end.
#pragma once

#include <array>

#include "svmcore/smo/row_map.hpp"
#include "svmcore/smo/state.hpp"

namespace svmcore {

using GroupExtremes = std::vector<Extremes>;

inline double worst_violation(const GroupExtremes& extremes) {
  return std::ranges::max(extremes, {}, &Extremes::violation).violation();
}

// The variables still in play, and their slopes as flat arrays for the scans of each round.
// The others were shrunk away in cohorts, whose residuals date from the moment that they left.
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
  bool complete() const { return cohorts_.empty(); }
  const SlopeOffsets& offsets(Index variable) const { return offsets_[variable]; }
  Index free_count() const { return free_count_; }
  IndexList free_variables() const;
  // The places in variables() where each group starts, and where the last ends.
  IndexList group_starts() const;

  // Notes that a variable has taken a new value.
  void record(Index variable, double change);

  // Reads the residuals again. The members below describe the last scan.
  const GroupExtremes& scan();
  const GroupExtremes& extremes() const { return extremes_; }
  // By place in variables(): the gain from rising, and the loss from falling.
  const double* up_slopes() const { return up_.data(); }
  const double* down_slopes() const { return down_.data(); }

  // Shrinks away the variables that are at rest, if they are many. Returns whether it did.
  bool shrink();
  // Makes every variable active, and returns the cohorts that had left, oldest first.
  std::vector<Cohort> restore();

 private:
  Extremes band_in_play(int group) const;

  const DualState& state_;
  ThreadPool& pool_;
  IndexList variables_;
  std::vector<SlopeOffsets> offsets_;  // by variable
  Eigen::ArrayXd up_, down_;
  GroupExtremes extremes_;
  Index free_count_ = 0;
  std::vector<Cohort> cohorts_;
  std::vector<std::int32_t> record_of_;  // a variable's place in the last cohort's `moved`
};

}  // namespace svmcore
