#pragma once

#include <array>
#include "svmcore/core/run.hpp"
#include "svmcore/linalg/signed_system.hpp"
#include "svmcore/solvers/dual_problem.hpp"

namespace svmcore {

// A term's row of E, which has at most two entries.
struct Shift {
  std::int32_t offset = 0;
  float by = 0;
  bool operator==(const Shift&) const = default;
};
using Shifts = std::array<Shift, 2>;

// minimise  penalty(g) + offset_costsᵀθ + Σⱼ costⱼ (marginⱼ − signⱼ g(rowⱼ) − Eⱼ·θ)₊
// over a function g and a few free offsets θ. An infinite cost makes its term a constraint.
struct HingeProgram {
  explicit HingeProgram(Index offsets) : offset_costs(Vector::Zero(offsets)) {}

  void add_term(Index row, double sign, double margin, double cost, Shifts coupling) {
    terms.add(row, sign);
    margins.push_back(margin), costs.push_back(cost), couplings.push_back(coupling);
  }
  // coupling · θ ≥ 0
  void add_constraint(Shifts coupling) { add_term(0, 0, 0, kInfinity, coupling); }

  Index size() const { return terms.size(); }
  Index offsets() const { return offset_costs.size(); }
  // A row of E, and a column.
  Vector coupling_of(Index term) const;
  Vector shifts_by(Index offset) const { return offset_shifts(Vector::Unit(offsets(), offset)); }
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
  std::vector<double> margins, costs;
  std::vector<Shifts> couplings;
  Vector offset_costs;
  Vector intercept;  // the change of θ that acts as adding 1 to g; empty if there is none
};

// The primal of a dual without a ridge: a term for each side of zero that a variable may take, and
// an offset for each group. The targets are moved by `centre`, which moves only the offsets.
HingeProgram as_hinge_program(const DualProblem& problem, double centre = 0);

struct HingeSolution {
  Vector coefficients, offsets;
  Vector weights = {};  // of the features, where the solver works with them
  Vector values = {};   // g at the rows, where a start knows it exactly
};

// g = Kβ with the penalty ½βᵀKβ. The coefficients are β, and the report gets the objective and gap.
HingeSolution solve_quadratic_program(const HingeProgram& program, KernelSystem& K, Run& run);
// The same for the linear kernel on some rows of X, with the weights.
HingeSolution solve_feature_program(const HingeProgram& program, const Rows& X, Indices rows,
                                    Run& run);

}  // namespace svmcore
