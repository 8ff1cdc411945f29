// Hinge programmes with g = F · v and the penalty Σ pricesₖ |vₖ|, where vₖ has the sign signs[k]
// unless that is zero. The coefficients are v, and the report gets the objective and gap.
#pragma once

#include "svmcore/solvers/hinge_program.hpp"

namespace svmcore {

struct SparsePenalty {
  Vector prices, signs;
};

// An answer is lengthened so that rows on their margins meet them however a sum is rounded, as a
// huge cost would turn the last digit into a loss.
inline constexpr double kPastMargins = 1 + 1e-12;

struct LinearSolution {
  HingeSolution primal;
  Vector multipliers;  // of the terms
};

// `transposed` is Fᵀ.
LinearSolution solve_linear_program(const HingeProgram& program, const Matrix& transposed,
                                    const SparsePenalty& penalty, Run& run);

// F without its storage.
struct ImplicitFeatures {
  // Some rows and columns of Fᵀ.
  std::function<Matrix(Indices columns, Indices rows)> transposed;
  std::function<Vector(const Vector&)> times, transpose_times;
  // The column of the training row that a row of F speaks of.
  std::function<Index(Index row)> column_at;
  Index rows;
};

// The entries of FᵀSα as shares of their prices. The dual allows none above 1.
Vector loads_of(const HingeProgram& program, const ImplicitFeatures& F,
                const SparsePenalty& penalty, const Vector& multipliers);

// So many of the candidates, which are ranked. The very best tend to be alike, so half are spread
// over the first `worthy` ones.
IndexList choose_entering(Indices ranked, Index worthy, Index count);

// The simplex method, over growing sets of both terms and columns. The offsets must cost nothing.
// `start` may be empty.
HingeSolution solve_by_simplex(const HingeProgram& program, const ImplicitFeatures& F,
                               const SparsePenalty& penalty, const HingeSolution& start, Run& run);

// The interior-point method, over a growing set of columns. That pays where F has a low rank, which
// bounds the non-zeros that v needs. The offsets must cost nothing.
HingeSolution solve_by_column_generation(const HingeProgram& program, const ImplicitFeatures& F,
                                         const SparsePenalty& penalty, Run& run);

}  // namespace svmcore
