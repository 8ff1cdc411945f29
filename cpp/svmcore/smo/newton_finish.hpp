// The Newton finish: where SMO makes slow progress, a few factorisations settle all the variables
// in doubt at once.
#pragma once

#include "svmcore/smo/iterate.hpp"

namespace svmcore {

class NewtonFinish {
 public:
  NewtonFinish(const Iterate& iterate, Dataset& data, Run& run)
      : iterate_(iterate), data_(data), run_(run), was_free_(iterate.state.beta.size()) {}

  // Counts the part of an applied round that a Newton step would have spared.
  void note(const RoundResult& round, double step_cost);

  // A step, if slow progress has cost about as much as the step will, and at its present rate would
  // cost more still. Neither method can then waste much more than the other spends. Otherwise no
  // move.
  Move step_if_due(double violation);

  // Newton's method on all the free variables.
  Move step(double max_work) { return face_step(iterate_.active.free_variables(), max_work).move; }

 private:
  double work_left(double violation);
  double factor_cost(Index size) const;
  Index most_variables(int matrices) const;
  Move face_step_on_part(Index size);
  RoundResult face_step(const IndexList& free, double max_work);
  IndexList variables_in_doubt(Index count) const;
  RoundResult interior_step(const IndexList& variables);
  RoundResult account(RoundResult step);

  const Iterate& iterate_;
  Dataset& data_;
  Run& run_;
  std::vector<char> was_free_;                // by variable, when it last moved
  double slow_work_ = 0, all_slow_work_ = 0;  // since the last step, and in all
  double work_since_interior_ = 0;            // less what the last interior-point step cost
  double recent_changes_ = 0;                 // of variables between free and bound
  struct Mark {
    double slow_work, least_violation;
  };
  std::vector<Mark> marks_;  // one for each round
  Index turns_ = 0;
  bool interior_helps_ = true;
};

}  // namespace svmcore
