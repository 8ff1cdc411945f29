// Coordinates for a machine's function, which is all that Newton's method and BFGS know of the
// rows. They are weights on explicit features, or coefficients on the rows of a kernel matrix. The
// last coordinate gives the intercept.
#pragma once

#include <memory>

#include "svmcore/linear/problem.hpp"

namespace svmcore::linear {

// In the step d, the loss is modelled as  −⟨combined, d⟩ + ½ stiffness · Σᵢ curvedᵢ (gᵢ·d)².
struct QuadraticModel {
  const Matrix &weights, &combined, &curved, &targets;
  double stiffness;
  double accuracy;  // the factor by which an iterative method should reduce its residual
};

// It keeps what one machine's next step can reuse.
class DirectionFinder {
 public:
  virtual ~DirectionFinder() = default;
  // The step that minimises the model plus the penalty.
  virtual Matrix direction(const QuadraticModel& model) = 0;

  bool exact = false;  // whether the last one came from a factorisation
};

// Matrices to multiply in one pass over the rows, each with the one that takes its product.
using Pass = std::vector<std::pair<const Matrix*, Matrix*>>;

class Space {
 public:
  explicit Space(const Objective& objective) : objective(objective) {}
  virtual ~Space() = default;

  // G times each: the functions' values at the rows.
  virtual void times(const Pass& pass) const = 0;
  // Gᵀ times each: the coordinates of Σ βᵢgᵢ. Zero coefficients cost nothing.
  virtual void transpose_times(const Pass& pass) const = 0;
  // The inner product behind the penalty ½‖w‖², which leaves out a free intercept.
  virtual double inner(const Matrix& a, const Matrix& b) const = 0;
  virtual double mean_squared_norm() const = 0;  // of the rows gᵢ
  // Computes again whatever the coordinates carry along, since its rounding adds up.
  virtual void refresh(Matrix&) const {}
  // Newton's directions for one of so many machines.
  virtual std::unique_ptr<DirectionFinder> finder(Run& run, Index machines) const = 0;

  const Objective& objective;
};

class WeightSpace final : public Space {
 public:
  WeightSpace(const Problem& problem, ThreadPool& pool)
      : Space(problem), problem_(problem), pool_(pool) {}

  void times(const Pass& pass) const override;
  void transpose_times(const Pass& pass) const override;
  double inner(const Matrix& a, const Matrix& b) const override;
  double mean_squared_norm() const override;
  std::unique_ptr<DirectionFinder> finder(Run& run, Index machines) const override;

 private:
  const Problem& problem_;
  ThreadPool& pool_;
};

}  // namespace svmcore::linear
