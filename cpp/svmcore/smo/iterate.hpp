#pragma once

#include "svmcore/smo/precision.hpp"

namespace svmcore {

// The current point of a descent. It keeps the residuals of the active variables, their errors and
// the objective in step with β.
class Iterate {
 public:
  Iterate(DualState& state, RowMap& map, ResidualErrors& errors, Dataset& data, Precision precision,
          Run& run);

  // Of the active variables.
  double violation() { return worst_violation(active.scan()); }

  // `response` is (K + diag(ridge)) · the change at every active variable, if that is known.
  void apply(const Move& move, const Vector& response = {});

  // Shrinks by the last scan.
  void shrink(double margin = kInfinity);
  // Brings back all variables, with their residuals up to date.
  void unshrink();

  DualState& state;
  ActiveSet active;
  const std::unique_ptr<KernelProducts> products;
  double objective;

 private:
  void retarget();

  RowMap& map_;
  ResidualErrors& errors_;
  Run& run_;
  RowMap::Targets targets_;
};

}  // namespace svmcore
