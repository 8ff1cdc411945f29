#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/linalg/signed_system.hpp"

namespace svmcore {

// minimise  penalty(g) + offset_costsᵀθ + Σⱼ costⱼ (marginⱼ − signⱼ g(rowⱼ) − Eⱼ·θ)₊
// over a function g and a few free offsets θ. An infinite cost makes its term a constraint.
struct HingeProgram {
  explicit HingeProgram(Index offsets) : offset_costs(Vector::Zero(offsets)) {}

  void add_term(Index row, double sign, double margin, double cost, const Vector& by_offsets) {
    terms.add(row, sign);
    margins.push_back(margin), costs.push_back(cost);
    couplings.insert(couplings.end(), by_offsets.begin(), by_offsets.end());
  }
  // by_offsets · θ ≥ 0
  void add_constraint(const Vector& by_offsets) { add_term(0, 0, 0, kInfinity, by_offsets); }

  Index size() const { return terms.size(); }
  // Eᵀ
  auto coupling() const { return Matrix::Map(couplings.data(), offset_costs.size(), size()); }
  // The objective without the penalty, given g at the rows. Constraints are taken as met.
  double loss(const Vector& values, const Vector& offsets) const {
    const Vector shortfall = Vector::Map(margins.data(), size()) - terms.from_rows(values) -
                             coupling().transpose() * offsets;
    double total = offset_costs.dot(offsets);
    for (Index j = 0; j < size(); ++j) {
      if (costs[j] < kInfinity) total += costs[j] * std::max(0.0, shortfall[j]);
    }
    return total;
  }

  SignedRows terms;
  std::vector<double> margins, costs, couplings;
  Vector offset_costs;
};

struct HingeSolution {
  Vector coefficients, offsets;
};

// g = Kβ with the penalty ½βᵀKβ. The coefficients are β, and the report gets the objective and gap.
HingeSolution solve_quadratic_program(const HingeProgram& program, KernelSystem& K, Run& run);

}  // namespace svmcore
