#pragma once

#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// A width w ≥ 0 that a machine chooses itself: its margin, or its tube. It adds `on_pair` · w to
// the epsilon of each variable that has only one sign, and `on_rest` · w to that of the others. The
// primal objective gains price · w.
struct Width {
  double on_pair, on_rest, price;
};

// A machine as sweeps take it: a dual with one variable a row, and Σβ = 0.
struct SweptProblem {
  DualProblem dual;
  bool penalised_bias = false;     // then Σβ = b
  std::vector<Width> widths = {};  // at most two; with any, tol bounds gap / objective
  double start_scale = 1;          // of the coefficients of an earlier fit
};

}  // namespace svmcore
