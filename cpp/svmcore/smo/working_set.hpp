// Working-set selection: which variables each round of SMO solves for, and how closely.
#pragma once

#include "svmcore/smo/iterate.hpp"
#include "svmcore/smo/smo.hpp"

namespace svmcore {

struct WorkingSet {
  IndexList variables;  // ascending
  double fall;          // the round ends when their violation has fallen to this share
  bool by_neighbourhoods = false;
};

class WorkingSetSelector {
 public:
  WorkingSetSelector(const Iterate& iterate, const SmoStrategy::Rounds& rounds, bool single_round,
                     ThreadPool& pool);

  void keep_to_blocks() { most_free_in_block_ = std::numeric_limits<Index>::max(); }

  // By the last scan.
  WorkingSet choose();
  // Learns from a round that has been applied.
  void note(const RoundResult& round);

 private:
  IndexList choose_part(Index size, IndexList kept);
  void admit_uncached(Index size);
  Index at_each_end(Index room) const;

  const Iterate& iterate_;
  const ActiveSet& active_;
  Index block_limit_, most_free_in_block_;
  bool single_round_;
  ThreadPool& pool_;
  IndexList by_age_;  // the last working set, newest first
  std::vector<char> cached_, excluded_;
  double bounded_share_ = 1;  // of the variables that the last round moved
  Index cursor_ = 0, intake_;
  IndexList admitted_;
};

}  // namespace svmcore
