#pragma once

#include <array>

#include "svmcore/models/task.hpp"

namespace svmcore {

// A finished machine in a single allocation, because a batch may hold half a million of them.
class PackedMachine {
 public:
  using Row = std::int32_t;

  PackedMachine() = default;
  // Rows without a coefficient are dropped, unless the machine has values.
  PackedMachine(const Machine& machine, Indices held_out);

  Machine unpack() const;

  std::span<const Row> rows() const { return {rows_begin(), row_count()}; }
  std::span<const Row> held_out() const {
    return {rows_begin() + row_count(), held_out_values().size()};
  }
  // Coefficients and weights come output by output.
  std::span<const double> coefficients() const { return part(kCoefficients); }
  std::span<const double> intercepts() const { return part(kIntercepts); }
  std::span<const double> weights() const { return part(kWeights); }
  std::span<const double> extras() const { return part(kExtras); }
  std::span<const double> values() const { return part(kValues); }
  std::span<const double> held_out_values() const { return part(kHeldOutValues); }

 private:
  enum Part { kCoefficients, kIntercepts, kWeights, kExtras, kValues, kHeldOutValues, kParts };

  // The block holds the parts, then the rows and the held-out rows.
  double* numbers() const { return reinterpret_cast<double*>(block_.get()); }
  Row* rows_begin() const { return reinterpret_cast<Row*>(numbers() + ends_.back()); }
  std::size_t row_count() const { return coefficients().size() / intercepts().size(); }
  std::span<double> part(int which) const {
    return {numbers() + (which > 0 ? ends_[which - 1] : 0), numbers() + ends_[which]};
  }

  std::unique_ptr<std::byte[]> block_;
  std::array<std::uint32_t, kParts> ends_ = {};
};

}  // namespace svmcore
