// Working-set selection: which variables each round of SMO solves for, and how closely.
#pragma once

#include "svmcore/smo/iterate.hpp"

namespace svmcore {

// Problems this small are one working set, which is never shrunk. That holds up to a larger size if
// the values are stored, as reading them again costs more than shrinking saves.
inline constexpr Index kTinyProblem = 384, kSmallStoredProblem = 1024;

struct WorkingSet {
  IndexList variables;  // ascending
  double fall;          // the round ends when their violation has fallen to this share
  bool by_neighbourhoods = false;
};

class WorkingSetSelector {
 public:
  // A block holds at most `block_limit` variables. With `local`, a working set may be larger, and
  // is then solved by neighbourhoods.
  WorkingSetSelector(const Iterate& iterate, Index block_limit, bool stored, bool local,
                     ThreadPool& pool);

  bool single_round() const { return single_round_; }

  void keep_to_blocks() { local_ = false; }

  // By the last scan.
  WorkingSet choose();
  // Learns from a round that has been applied.
  void note(const RoundResult& round);

 private:
  IndexList choose_part(Index size, IndexList kept);
  void admit_uncached(Index size);

  const Iterate& iterate_;
  const ActiveSet& active_;
  Index block_limit_;
  bool single_round_, local_;
  ThreadPool& pool_;
  IndexList by_age_;  // the last working set, newest first
  std::vector<char> cached_, excluded_;
  double bounded_share_ = 1;  // of the variables that the last round moved
  Index cursor_ = 0, intake_;
  IndexList admitted_;
};

}  // namespace svmcore
