#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// Variables that make a pass over flat arrays worth a task.
inline constexpr Index kVariablesPerTask = 4096;

// Translates variables to the distinct data rows behind them.
class RowMap {
 public:
  RowMap(const DualProblem& problem, Index data_size);

  struct Targets {
    IndexList rows;
    IndexList place;  // each variable's place in `rows`, −1 for none; empty if it is its own place

    // Subtracts values at `rows` from the residuals of the variables that they were made for.
    void subtract(const Vector& values, Indices variables, Vector& residual,
                  ThreadPool& pool) const;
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

}  // namespace svmcore
