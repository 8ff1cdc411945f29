#pragma once

#include <optional>
#include <string>
#include <vector>

#include "svmcore/core/types.hpp"

namespace svmcore {

// Over several machines, the latest in this list stands for all.
enum class Status { converged, stalled, max_iter, time_limit, stopped };

// A solver's state after some iterations. `objective` is the function that the solver minimises.
struct Snapshot {
  Index n_iter = 0;
  double seconds = 0;
  double objective = 0;
  double violation = kInfinity;
};

// How the training of one machine ended.
struct Report {
  Status status = Status::stalled;
  std::string solver;
  Index n_iter = 0;
  double objective = 0;  // of the primal problem
  std::optional<double> duality_gap;
  double violation = kInfinity;
  bool indefinite = false;
  std::vector<Snapshot> history;
};

}  // namespace svmcore
