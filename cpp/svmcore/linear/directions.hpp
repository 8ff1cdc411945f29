// The minimisers of Newton's quadratic model, for each penalty and for coupled outputs.
#pragma once

#include "svmcore/linear/space.hpp"

namespace svmcore::linear {

// `memory_bytes` limits the matrices that they factor.
std::unique_ptr<DirectionFinder> make_ridge_finder(const Problem& problem, double memory_bytes,
                                                   Run& run);
std::unique_ptr<DirectionFinder> make_lasso_finder(const Problem& problem, double memory_bytes,
                                                   Run& run);
// It has no use for the model's curvature.
std::unique_ptr<DirectionFinder> make_bfgs_finder(const Space& space);

// The rows at which the loss is curved, with their second derivatives.
struct CurvedRows {
  CurvedRows(const Features& G, const QuadraticModel& model);

  Index size() const { return std::ssize(rows); }

  IndexList places, rows;  // in G, and in X
  IndexList own;           // their classes, where there are several outputs
  Vector curvatures;
  // What a free intercept gets in place of a penalty, so that the model has a minimum.
  double intercept_damping;
};

// Solves (P + AᵀDA) d = b through a matrix over the curved rows A, which pays where they are fewer
// than the features. P is the identity, except that its last entry is `last`.
Vector solve_in_row_space(const Features& A, const Vector& curvatures, double last, const Vector& b,
                          ThreadPool& pool);

// Cholesky's factor of a matrix that is positive definite but for rounding. Throws on overflow.
void factor_or_refuse(Matrix& factor, const Matrix& matrix, ThreadPool& pool);

// Σᵢ weightsᵢ gᵢⱼ² for each column j.
Vector column_squares(const Features& G, const Vector& weights);

}  // namespace svmcore::linear
