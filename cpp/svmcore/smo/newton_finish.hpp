// The Newton finish: where SMO makes slow progress among the same free variables, Newton's method
// settles them at once.
#pragma once

#include "svmcore/smo/iterate.hpp"

namespace svmcore {

class NewtonFinish {
 public:
  NewtonFinish(const Iterate& iterate, Dataset& data, Run& run)
      : iterate_(iterate), data_(data), run_(run) {}

  // Counts the part of a round that a Newton step would have spared. Call it before the round's
  // move is applied.
  void note(const Progress& round, Index working_set_size);

  // A Newton step, once slow progress has cost more than the step will, so that neither method can
  // waste much more than the other spends. Otherwise no move.
  Move step_if_due();

  // A Newton step on all the free variables.
  Move step(double max_work) { return step(iterate_.active.free_variables(), max_work).move; }

 private:
  Progress step(const IndexList& free, double max_work);

  const Iterate& iterate_;
  Dataset& data_;
  Run& run_;
  double slow_work_ = 0, next_check_ = 0;
  Index turns_ = 0;
};

}  // namespace svmcore
