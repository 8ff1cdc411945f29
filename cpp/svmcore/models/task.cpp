#include "svmcore/models/task.hpp"

#include "svmcore/linalg/row_products.hpp"

namespace svmcore {

void Machine::rescale(double factor) {
  coefficients *= factor, intercepts *= factor, weights *= factor;
  values *= factor, held_out_values *= factor;
}

double Task::number(const std::string& name) const {
  if (!settings.numbers.contains(name)) throw std::invalid_argument("the model needs " + name);
  return settings.numbers.at(name);
}

double Task::number(const std::string& name, double fallback) const {
  return settings.numbers.contains(name) ? settings.numbers.at(name) : fallback;
}

std::string Task::word(const std::string& name, const std::string& fallback) const {
  return settings.words.contains(name) ? settings.words.at(name) : fallback;
}

Vector Task::costs() const {
  const double pair = number("C"), rest = number("C_rest", pair);
  return (targets.array() == 0).select(rest * weights, pair * weights);
}

Vector Task::start_coefficients() const {
  return start ? gather(start->rows, start->coefficients.col(0), rows, 0) : Vector();
}

Vector gather(Indices from, const Vector& values, Indices to, double missing) {
  Vector out(to.size());
  for (std::size_t i = 0, k = 0; i < to.size(); ++i) {
    while (k < from.size() && from[k] < to[i]) ++k;
    out[i] = k < from.size() && from[k] == to[i] ? values[k] : missing;
  }
  return out;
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

void refuse_solver(const Task& task) {
  throw std::invalid_argument(task.settings.model + " has no solver " + task.settings.solver);
}

}  // namespace svmcore
