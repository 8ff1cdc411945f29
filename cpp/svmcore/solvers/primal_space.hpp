// Coordinates for a function f = w·φ + b: weights on explicit features, or coefficients on rows.
// The last coordinate is b. Inner products are those of (w, b) in either case.
#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/linalg/kernel_system.hpp"

namespace svmcore {

class PrimalSpace {
 public:
  virtual ~PrimalSpace() = default;

  virtual Index dimension() const = 0;
  // Whether Newton systems are solved exactly.
  virtual bool is_factored() const = 0;
  // The mean of ‖(φ, 1)‖² over the rows.
  virtual double mean_squared_norm() const = 0;
  // f at each row.
  virtual Vector values(const Vector& z) const = 0;
  // The vector whose dot product with any coordinates is their inner product with z.
  virtual Vector lower(const Vector& z, const Vector& values_of_z) const = 0;
  virtual Vector lower(const Vector& z) const = 0;
  // The coordinates of Σ vᵢ (φᵢ, 1).
  virtual Vector combine(const Vector& v) const = 0;

  // Minimises ⟨gradient, d⟩ + ½(‖w‖² + bias_penalty · b² + scale · Σ curvatureᵢ d(xᵢ)²) over d.
  struct Model {
    const Vector &gradient, &lowered_gradient, &curvatures;
    double scale, bias_penalty, accuracy;
  };
  virtual Vector newton_direction(const Model& model) = 0;
};

// `factored` chooses Cholesky over conjugate gradients.
std::unique_ptr<PrimalSpace> make_weight_space(const Features& G, bool factored, Run& run);
// The system's matrix is the kernel matrix without a constant.
std::unique_ptr<PrimalSpace> make_row_space(std::unique_ptr<KernelSystem> system, bool factored);

}  // namespace svmcore
