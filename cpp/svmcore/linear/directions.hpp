// The minimisers of Newton's quadratic model, for each penalty and for coupled outputs.
#pragma once

#include <memory>

#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

// In the step d, the loss is modelled as  −combinedᵀd + ½ stiffness · Σᵢ curvedᵢ (gᵢ·d)².
struct QuadraticModel {
  const Matrix &weights, &combined, &curved;
  double stiffness;
  double accuracy;  // the factor by which an iterative method should reduce its residual
};

// It keeps what one machine's next step can reuse.
class DirectionFinder {
 public:
  virtual ~DirectionFinder() = default;
  // The step that minimises the model plus the penalty.
  virtual Matrix direction(const QuadraticModel& model) = 0;
};

// `memory_bytes` limits the matrices that it factors.
std::unique_ptr<DirectionFinder> make_ridge_finder(const Problem& problem, double memory_bytes,
                                                   ThreadPool& pool);
std::unique_ptr<DirectionFinder> make_lasso_finder(const Problem& problem, double memory_bytes,
                                                   ThreadPool& pool);

// The rows at which the loss is curved, with their second derivatives.
struct CurvedRows {
  CurvedRows(const Features& G, const QuadraticModel& model);

  Index size() const { return std::ssize(rows); }

  IndexList places, rows;  // in G, and in X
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
