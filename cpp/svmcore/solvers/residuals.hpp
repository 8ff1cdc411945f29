#pragma once

#include "svmcore/kernels/operator.hpp"
#include "svmcore/solvers/active_set.hpp"

namespace svmcore {

// Translates variables to the distinct data rows behind them.
class RowMap {
 public:
  RowMap(const DualProblem& problem, Index data_size);

  struct Targets {
    IndexList rows;
    IndexList place;  // each variable's place in `rows`, −1 for none; empty if it is its own place
  };
  Targets targets(Indices variables);

  // Sums the changes of variables that share a row, and drops zeros.
  struct Sources {
    IndexList rows;
    Vector coefficients;
  };
  Sources sources(Indices variables, std::span<const double> changes);

 private:
  const DualProblem& problem_;
  std::vector<std::int32_t> place_of_;  // by data row; −1 between calls
};

// Keeps a state's residuals in step with β, and bounds the rounding that they have gathered.
// Roundings add in squares: residual i is off by rounding[i] · √(drift since it was last exact),
// times a safety factor that grows if any recomputed residual comes near its bound.
class Residuals {
 public:
  Residuals(DualState& state, Dataset& data, const Vector& kernel_diagonal, ThreadPool& pool);

  // Accounts for changes that were, or are about to be, multiplied in precision T.
  template <class T>
  void add_drift(Indices variables, std::span<const double> changes) {
    double total = 0;
    for (std::size_t k = 0; k < variables.size(); ++k) {
      const double size = changes[k] * magnitude_[variables[k]];
      total += size * size;
    }
    // No change is too small to count.
    drift_ =
        std::nextafter(drift_ + (std::is_same_v<T, float> ? total : 0x1p-56 * total), kInfinity);
  }

  // residual −= values, which are given at the targets' rows.
  void subtract(Indices variables, const RowMap::Targets& targets, const Vector& values);

  // Brings sleeping cohorts up to date from the changes in β since each left.
  template <class T>
  void catch_up(const std::vector<ActiveSet::Cohort>& cohorts, KernelOperator<T>& kernel);

  // Recomputes residuals from β in float64.
  void recompute(Indices variables);
  // Recomputes the worst residuals, and any whose rounding could hide a violation above `tol`.
  void confirm(ActiveSet& active, double tol);

  // The float32 rounding that this value of a variable brings to a typical residual.
  double float_noise(Index variable, double value) const {
    return typical_rounding_ * magnitude_[variable] * std::abs(value);
  }

  RowMap map;

 private:
  double expected_error(Index i) const { return rounding_[i] * std::sqrt(drift_ - exact_at_[i]); }

  DualState& state_;
  Dataset& data_;
  ThreadPool& pool_;
  Vector rounding_, magnitude_, exact_at_;
  double typical_rounding_, drift_ = 0, safety_ = 1;
};

}  // namespace svmcore
