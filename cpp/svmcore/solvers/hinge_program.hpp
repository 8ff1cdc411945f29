#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/linalg/signed_system.hpp"
#include "svmcore/solvers/dual_problem.hpp"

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
  // Eᵀ · alpha
  Vector offset_totals(const Vector& alpha) const;
  // E · offsets
  Vector offset_shifts(const Vector& offsets) const;
  // The size of the shortfalls, given a typical k(x, x): that of the margins, or without any, what
  // one term can add to g, up to 1.
  double slope_size(double diagonal) const;
  // The objective without the penalty, given g at the rows. Constraints are taken as met.
  double loss(const Vector& values, const Vector& offsets) const;

  SignedRows terms;
  std::vector<double> margins, costs, couplings;
  Vector offset_costs;
  Vector intercept;  // the change of θ that acts as adding 1 to g; empty if there is none
};

// The primal of a dual without a ridge: a term for each side of zero that a variable may take, and
// an offset for each group. The targets are moved by `centre`, which moves only the offsets.
HingeProgram as_hinge_program(const DualProblem& problem, double centre = 0);

struct HingeSolution {
  Vector coefficients, offsets;
  Vector weights = {};  // of the features, where the solver works with them
};

// g = Kβ with the penalty ½βᵀKβ. The coefficients are β, and the report gets the objective and gap.
HingeSolution solve_quadratic_program(const HingeProgram& program, KernelSystem& K, Run& run);
// The same for the linear kernel on some rows of X, with the weights.
HingeSolution solve_feature_program(const HingeProgram& program, const Rows& X, Indices rows,
                                    Run& run);

}  // namespace svmcore
