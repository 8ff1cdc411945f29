#include "svmcore/solvers/hinge_program.hpp"

namespace svmcore {

Vector HingeProgram::coupling_of(Index term) const {
  Vector row = Vector::Zero(offsets());
  for (const auto [offset, by] : couplings[term]) row[offset] += by;
  return row;
}

Vector HingeProgram::offset_totals(const Vector& alpha) const {
  Vector totals = Vector::Zero(offsets());
  for (Index j = 0; j < size(); ++j) {
    for (const auto [offset, by] : couplings[j])
      if (by != 0) totals[offset] += by * alpha[j];
  }
  return totals;
}

Vector HingeProgram::offset_shifts(const Vector& offsets) const {
  return Vector::NullaryExpr(size(), [&](Index j) {
    const auto [first, second] = couplings[j];
    return first.by * offsets[first.offset] + second.by * offsets[second.offset];
  });
}

double HingeProgram::slope_size(double diagonal) const {
  const double margin = Vector::Map(margins.data(), size()).cwiseAbs().mean();
  const double term = diagonal * std::ranges::min(costs);
  return margin > 0 ? margin : term > 0 ? std::min(1.0, term) : 1;
}

double HingeProgram::loss(const Vector& values, const Vector& offsets) const {
  // A shortfall within the rounding of its terms is none, however large its cost.
  constexpr double kRounding = 8 * std::numeric_limits<double>::epsilon();
  const Vector signed_values = terms.from_rows(values), shifts = offset_shifts(offsets);
  double total = offset_costs.dot(offsets);
  for (Index j = 0; j < size(); ++j) {
    const double shortfall = margins[j] - signed_values[j] - shifts[j];
    const double rounding = kRounding * (std::abs(signed_values[j]) + std::abs(shifts[j]));
    if (costs[j] < kInfinity && shortfall > rounding) total += costs[j] * shortfall;
  }
  return total;
}

HingeProgram as_hinge_program(const DualProblem& problem, double centre) {
  HingeProgram program(problem.groups());
  program.intercept.setOnes(problem.groups());
  for (int g = 0; g < problem.groups(); ++g) {
    program.offset_costs[g] = problem.totals[g];
    const Shifts plus{Shift{g, 1}}, minus{Shift{g, -1}};
    for (Index i = problem.group_begin(g); i < problem.group_end(g); ++i) {
      const Index row = problem.rows[i];
      const double target = problem.target[i] - centre, epsilon = problem.epsilon[i];
      if (problem.upper[i] > 0) program.add_term(row, 1, target - epsilon, problem.upper[i], plus);
      if (problem.lower[i] < 0)
        program.add_term(row, -1, -target - epsilon, -problem.lower[i], minus);
    }
  }
  return program;
}

}  // namespace svmcore
