#include "svmcore/models/task.hpp"

#include "svmcore/linalg/row_products.hpp"

namespace svmcore {

void Machine::rescale(double factor) {
  coefficients *= factor, intercepts *= factor, weights *= factor;
  values *= factor, held_out_values *= factor;
}

Vector Task::three_way_costs() const {
  return (targets.array() == 0).select(settings.C_rest * weights, settings.C * weights);
}

Vector gather(Indices from, const Vector& values, Indices to, double missing) {
  Vector out(to.size());
  for (std::size_t i = 0, k = 0; i < to.size(); ++i) {
    while (k < from.size() && from[k] < to[i]) ++k;
    out[i] = k < from.size() && from[k] == to[i] ? values[k] : missing;
  }
  return out;
}

Vector coefficients_at(const Machine* machine, Indices rows) {
  return machine ? gather(machine->rows, machine->coefficients.col(0), rows, 0) : Vector();
}

Matrix linear_weights(const Machine& machine, const Rows& X, ThreadPool& pool) {
  if (machine.weights.size() > 0) return machine.weights;
  Matrix weights(X.cols(), machine.coefficients.cols());
  for (Index o = 0; o < weights.cols(); ++o) {
    weights.col(o) = combine_rows(X, machine.rows,
                                  {machine.coefficients.col(o).data(), machine.rows.size()}, pool);
  }
  return weights;
}

}  // namespace svmcore
