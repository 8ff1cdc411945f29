#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "svmcore/core/types.hpp"

namespace svmcore {

// Over several machines, the latest in this list stands for all. `stalled` is also the status
// while a solver runs, and when it hands over to the next stage.
enum class Status { converged, stalled, max_iter, time_limit, stopped };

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
  augmented_lagrangian
};

// A solver's state after some iterations. `objective` is the function that the solver minimises.
struct Snapshot {
  Index n_iter = 0;
  double seconds = 0;
  double objective = 0;
  double violation = kInfinity;
};

// How the training of one machine, or of several, ended.
struct Report {
  Status status = Status::stalled;
  std::vector<Method> methods;  // each once, in the order of first use
  Index n_iter = 0;
  double objective = 0;  // of the primal problem
  std::optional<double> duality_gap;
  double violation = kInfinity;
  bool indefinite = false;
  Index without_margin = 0;  // ν machines that have no margin, so that their C form stands in
  std::vector<Snapshot> history;
};

}  // namespace svmcore
