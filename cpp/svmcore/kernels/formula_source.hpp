#pragma once

#include "svmcore/kernels/lattice.hpp"

namespace svmcore {

// Rows together with the frame that is chosen for them. The kernel and X must outlive them.
struct FramedPoints {
  FramedPoints(const Kernel& kernel, const Rows& X, ThreadPool& pool)
      : frame(kernel, X), points(X, frame, pool) {}

  const Frame frame;
  const Points points;
};

// A kernel with a formula, between two sets of points in one frame. It decides how tiles are
// computed, and knows how precise they are.
class FormulaSource final : public KernelSource {
 public:
  // Throws if the kernel would overflow. Given the lattices of both, float32 tiles use them, and so
  // do float64 tiles if they are exact. Only the RBF kernel has a bound for inexact ones.
  FormulaSource(const Points& sources, const Points& targets,
                const Lattice* source_lattice = nullptr, const Lattice* target_lattice = nullptr);

  Vector diagonal(Indices rows, ThreadPool& pool) const override;
  double cost() const override;
  bool expensive() const override;
  bool has_float_tiles() const override;
  Rounding float_rounding(Index target) const override;
  double magnitude(Index source) const override { return magnitude_at(sources_.norms()[source]); }
  const Points* source_points() const override { return &sources_; }
  bool in_integers(Precision precision) const override;

  template <class T>
  TileRecipe recipe() const {
    return {std::is_same_v<T, float> ? float_method_ : double_method_, targets_, sources_};
  }

 private:
  bool is_wide() const;
  double magnitude_at(double norm) const;
  TileMethod choose_method(double safe_norm) const;
  template <class T>
  std::unique_ptr<TargetRows<T>> make_targets(Indices rows, Reuse reuse, ThreadPool& pool) const;
  std::unique_ptr<TargetRows<float>> float_targets(Indices, Reuse, ThreadPool&) const override;
  std::unique_ptr<TargetRows<double>> double_targets(Indices, Reuse, ThreadPool&) const override;

  const Frame& frame_;
  const Points &sources_, &targets_;
  const Lattice *source_lattice_, *target_lattice_;
  double largest_norm_, reach_;  // over the sources, and over both sets
  TileMethod float_method_, double_method_;
  double mean_terms_, most_terms_;  // in the sum for one value
};

}  // namespace svmcore
