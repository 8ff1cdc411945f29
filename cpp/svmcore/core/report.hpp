#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "svmcore/core/mode.hpp"
#include "svmcore/core/types.hpp"

namespace svmcore {

// Over several machines, the latest in this list stands for all.
enum class Status {
  converged,
  running,      // never in a finished report
  handed_over,  // a stage has spent its work, and the plan's next one goes on; nor is this
  stalled,      // the method can get no further
  max_iter,
  time_limit,
  stopped
};

// The methods that a user can name as the solver, or read in a report.
enum class Method : std::uint8_t {
  smo,
  newton,
  cg,  // conjugate gradients, in place of a factorisation
  interior_point,
  coordinate_descent,
  bfgs,
  descent,
  newton_cg,
  lsvm,
  smoothing_newton,
  proximal_newton,
  augmented_lagrangian,
  simplex
};

// A solver's state after some iterations. `objective` is the function that the solver minimises.
struct Snapshot {
  Index n_iter = 0;
  double seconds = 0;
  double objective = 0;
  double violation = kInfinity;
};

// One method's part in a fit.
struct PathStep {
  Method method;
  const char* reason;  // why the plan has it; a literal
  Modes modes = 0;
  Index machines = 1, rounds = 0;
  double kernel_values = 0;
};

// How the training of one machine, or of several, ended.
struct Report {
  Status status = Status::running;
  std::vector<Method> methods;  // each once, in the order of first use
  std::vector<PathStep> path;
  Index n_iter = 0;
  double objective = 0;  // of the primal problem
  std::optional<double> duality_gap;
  double violation = kInfinity;
  bool estimated = false;  // whether the violation rests on an estimate of rounding
  bool indefinite = false;
  Index without_margin = 0;  // ν machines that have no margin, so that their C form stands in
  std::vector<Snapshot> history;
};

}  // namespace svmcore
