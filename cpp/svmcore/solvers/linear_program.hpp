// Hinge programmes with g = F · v and the penalty Σ pricesₖ |vₖ|, where vₖ has the sign signs[k]
// unless that is zero. The coefficients are v, and the report gets the objective and gap.
#pragma once

#include "svmcore/solvers/hinge_program.hpp"

namespace svmcore {

struct SparsePenalty {
  Vector prices, signs;
};

struct LinearSolution {
  HingeSolution primal;
  Vector multipliers;  // of the terms
};

// `transposed` is Fᵀ.
LinearSolution solve_linear_program(const HingeProgram& program, const Matrix& transposed,
                                    const SparsePenalty& penalty, Run& run);

// F without its storage.
struct ImplicitFeatures {
  std::function<Matrix(const IndexList& columns)> transposed_columns;
  std::function<Vector(const Vector&)> transpose_times;
};

// Solves over a growing set of columns. That pays where F has a low rank, which bounds the
// non-zeros that v needs. The offsets must cost nothing.
HingeSolution solve_by_column_generation(const HingeProgram& program, const ImplicitFeatures& F,
                                         const SparsePenalty& penalty, Run& run);

}  // namespace svmcore
