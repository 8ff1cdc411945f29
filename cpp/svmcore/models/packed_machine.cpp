#include "svmcore/models/packed_machine.hpp"

#include "svmcore/core/memory.hpp"

namespace svmcore {

PackedMachine::PackedMachine(const Machine& machine, Indices held_out) {
  const Index size = std::ssize(machine.rows), outputs = machine.intercepts.size();
  const double* coefficients = machine.coefficients.data();
  const auto is_kept = [&](Index i) {
    bool kept = machine.values.size() > 0;
    for (Index o = 0; o < outputs; ++o) kept |= coefficients[o * size + i] != 0;
    return kept;
  };
  Index count = 0, end = 0;
  for (Index i = 0; i < size; ++i) count += is_kept(i);
  const Index sizes[kParts] = {count * outputs,        outputs,
                               machine.weights.size(), machine.extras.size(),
                               machine.values.size(),  std::ssize(held_out)};
  for (int which = 0; which < kParts; ++which) ends_[which] = std::uint32_t(end += sizes[which]);
  if (end != ends_.back()) throw TooLarge("a machine has over 2**32 numbers; use fewer features");
  block_ = std::make_unique_for_overwrite<std::byte[]>(end * sizeof(double) +
                                                       (count + held_out.size()) * sizeof(Row));

  double* kept_coefficients = numbers();
  Row* kept_rows = rows_begin();
  for (Index i = 0, k = 0; i < size; ++i) {
    if (!is_kept(i)) continue;
    for (Index o = 0; o < outputs; ++o)
      kept_coefficients[o * count + k] = coefficients[o * size + i];
    kept_rows[k++] = Row(machine.rows[i]);
  }
  std::ranges::copy(held_out, kept_rows + count);
  const auto store = [&](Part which, const double* from) {
    std::copy_n(from, sizes[which], part(which).data());
  };
  store(kIntercepts, machine.intercepts.data());
  store(kWeights, machine.weights.data());
  store(kExtras, machine.extras.data());
  store(kValues, machine.values.data());
  store(kHeldOutValues, machine.held_out_values.data());
}

Machine PackedMachine::unpack() const {
  const Index outputs = std::ssize(intercepts());
  const auto vector = [&](Part which) {
    return Vector::Map(part(which).data(), std::ssize(part(which)));
  };
  const auto matrix = [&](Part which) {
    return Matrix::Map(part(which).data(), std::ssize(part(which)) / outputs, outputs);
  };
  return {{rows().begin(), rows().end()},
          matrix(kCoefficients),
          vector(kIntercepts),
          matrix(kWeights),
          vector(kExtras),
          vector(kValues)};
}

}  // namespace svmcore
