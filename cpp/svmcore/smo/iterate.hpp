#pragma once

#include "svmcore/smo/precision.hpp"

namespace svmcore {

// The current point of a descent. It keeps the residuals of the active variables, their errors and
// the objective in step with β.
class Iterate {
 public:
  Iterate(DualState& state, RowMap& map, ResidualErrors& errors, Dataset& data,
          const OperatorChoice& choice, Precision precision, Run& run);

  // Of the active variables.
  double violation() { return worst_violation(active.scan()); }

  // `response` is (K + diag(ridge)) · the change at every active variable, if that is known.
  void apply(const Move& move, const Vector& response = {});

  // Until unfocus(), only these active variables move, and only their residuals are kept up to
  // date. unfocus() brings the others up to date, and returns the whole move.
  void focus(const IndexList& variables);
  Move unfocus();

  // Shrinks by the last scan.
  void shrink();
  // Brings back all variables, with their residuals up to date.
  void unshrink();

  DualState& state;
  ActiveSet active;
  const KernelOperator kernel;
  double objective;

 private:
  Indices tracked() const { return focus_.empty() ? active.variables() : focus_; }
  void retarget();

  void catch_up(Indices variables, Indices moved, const Vector& changes);

  RowMap& map_;
  ResidualErrors& errors_;
  Run& run_;
  RowMap::Targets targets_;  // of the tracked variables
  IndexList focus_;
  Vector beta_at_focus_;
};

}  // namespace svmcore
