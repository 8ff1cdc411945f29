// All the machines of one fit, trained together so that they share data, cache and threads.
#pragma once

#include "svmcore/models/layout.hpp"
#include "svmcore/models/packed_machine.hpp"

namespace svmcore {

struct Batch {
  explicit Batch(Index count = 0) : machines(count), reports(count) {}
  Batch(Batch&&) = default;  // says that there is no copy, which pybind11 cannot tell of a vector

  std::vector<PackedMachine> machines;
  std::vector<Report> reports;  // only the longest run keeps its history
};

// Sums and worst cases over some machines' reports, with the longest run's history.
Report summarise(std::span<const Report> reports);

// `start` may be null. With a linear kernel the machines have their weights, unless these would
// dwarf both the data and the coefficients; then none has.
Batch train_batch(Dataset& data, const Settings& settings, const Layout& layout,
                  const RowLabels& labels, const Batch* start, ThreadPool& pool);

}  // namespace svmcore
