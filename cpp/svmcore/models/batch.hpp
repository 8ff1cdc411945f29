// All the machines of one fit, trained together so that they share data, cache and threads.
#pragma once

#include "svmcore/models/layout.hpp"

namespace svmcore {

struct Batch {
  std::vector<Machine> machines;
  std::vector<Report> reports;      // only the longest run keeps its history
  std::vector<IndexList> held_out;  // each machine's held-out rows; empty if the fit has none
};

// Sums and worst cases over some machines' reports, with the longest run's history.
Report summarise(std::span<const Report> reports);

// `start` may be null. With a linear kernel the machines have their weights, unless these would
// dwarf both the data and the coefficients; then none has.
Batch train_batch(Dataset& data, const Settings& settings, const Layout& layout,
                  const Examples& examples, const Batch* start, ThreadPool& pool);

}  // namespace svmcore
