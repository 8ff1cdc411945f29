// Precision control: how far the residuals may be from their true values, and the check in float64
// that comes before any claim of convergence.
#pragma once

#include "svmcore/smo/active_set.hpp"

namespace svmcore {

class ResidualErrors {
 public:
  ResidualErrors(DualState& state, RowMap& map, Dataset& data, const OperatorChoice& choice,
                 Run& run);

  // Accounts for changes in β that reach the residuals through this operator.
  void add(Indices variables, std::span<const double> changes, const KernelOperator& kernel);
  // Accounts for residuals that came from elsewhere, with at most this error. If it is infinite,
  // their rounding is estimated from β.
  void add_history(double error);

  // The float32 rounding that this value of a variable brings to a typical residual.
  double float_noise(Index variable, double value) const {
    return mean_rounding_ * rounding_[variable].magnitude * std::abs(value);
  }

  // Recomputes residuals from β in float64.
  void recompute(Indices variables);

  // Recomputes the worst residuals, and every one whose error could hide a violation above tol.
  // Returns the violation. All variables must be active. The error is a true bound if acting on
  // that adds little to the work so far; otherwise rounding is estimated, with a safety factor.
  double confirm(ActiveSet& active);

 private:
  // What has gone into the residuals since some were last exact. Sizes are |change| · magnitude.
  struct Drift {
    double sizes = 0, squared_sizes = 0;
    double skipped = 0;  // a bound on the terms that were left out
  };
  enum class Certainty { bound, estimate };

  double estimated_rounding(Index variable) const;
  double error(Index variable, Certainty certainty) const;
  IndexList doubtful(ActiveSet& active, Certainty certainty) const;
  void add_drift(Drift more);

  DualState& state_;
  RowMap& map_;
  Dataset& data_;
  const OperatorChoice afresh_;
  Run& run_;
  std::vector<RowRounding> rounding_;  // by variable
  double mean_rounding_ = 0;
  // Residuals that were recomputed together share an epoch.
  std::vector<Drift> epochs_{1};
  std::vector<std::int32_t> epoch_of_;
  double safety_ = 1;      // grows if a recomputed residual comes near its estimate
  double unresolved_ = 0;  // by a recomputation: what it skips, and its own typical rounding
};

}  // namespace svmcore
