// Which rows each machine sees, and as what.
#pragma once

#include "svmcore/models/task.hpp"

namespace svmcore {

// A code is a class's target in one machine: +1, −1, or 0 for "the rest".
using Code = std::int8_t;

// Machine k lists the classes from offsets[k] up to offsets[k + 1], ascending, each with a code.
struct Layout {
  IndexList offsets, classes;
  std::vector<Code> codes;
  std::optional<Code> others;  // of the classes that a machine does not list; none leaves them out

  Index machines() const { return std::ssize(offsets) - 1; }
  Indices classes_of(Index machine) const {
    return Indices(classes).subspan(offsets[machine], offsets[machine + 1] - offsets[machine]);
  }
};

// What one fit knows of each row of the data.
struct RowLabels {
  // Rows × columns, row by row. Where there are columns, they replace the codes: one for all
  // machines, or one for each. For a two-class model, the sign is the code and the size a weight.
  std::span<const double> targets;
  std::span<const double> weights;
  std::span<const bool> held_out;  // or empty: left out, and evaluated afterwards
};

// Gives each machine its rows, in time proportional to their number.
class RowPicker {
 public:
  RowPicker(const Dataset& data, const Layout& layout, const RowLabels& labels);

  // The rows that a machine sees, held out or not.
  Index size(Index machine) const;
  // Whether there are several machines, and all see the same rows.
  bool same_rows() const;
  // Fills the rows, targets, weights and held-out rows of the machine task.number.
  void fill(Task& task) const;

 private:
  IndexList rows_of(Index machine) const;
  Code code_of(Index machine, Index row) const;

  const IndexList& classes_;
  const Layout& layout_;
  const RowLabels& labels_;
  IndexList weighted_;              // the rows of positive weight
  std::vector<IndexList> members_;  // the same by class, if machines leave classes out
};

}  // namespace svmcore
