// All the machines of one fit, trained together so that they share data, cache and threads.
#pragma once

#include "svmcore/models/task.hpp"

namespace svmcore {

// Which rows each machine sees, and as what.
struct Layout {
  using Codes = Eigen::Matrix<std::int8_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  static constexpr std::int8_t kAbsent = 2;

  Codes codes;                      // machines × classes: a class's target, or kAbsent
  std::span<const double> targets;  // by row; where given, they replace the codes' values
  std::span<const double> weights;  // by row
  std::span<const bool> held_out;   // by row, or empty: left out, and evaluated afterwards
};

struct Batch {
  std::vector<Machine> machines;
  std::vector<Report> reports;
  std::vector<IndexList> held_out;  // each machine's held-out rows

  // Sums and worst cases over the machines, with the history of the one that ran longest.
  Report summary() const;
};

// `start` may be null. The setting "start_scale" says by what factor C has grown since.
Batch train_batch(Dataset& data, Settings settings, const Layout& layout, const Batch* start,
                  ThreadPool& pool);

}  // namespace svmcore
