// Targets for a narrow kernel, under which most rows are too far apart to matter.
#pragma once

#include "svmcore/kernels/points.hpp"
#include "svmcore/kernels/source.hpp"

namespace svmcore {

// Cuts its rows into cells of neighbours, each with a bounding box. A source that is far from a box
// skips that cell. A cell has coordinates of its own, which keep more digits than the frame's and
// leave out the columns that are constant in it. All this pays if the targets and the sources are
// listed in spatial order, but any order gives the right answer.
template <class T>
class Cells final : public TargetRows<T> {
 public:
  // A product may leave out each term whose size is below `negligible`. A sweep skips nothing.
  Cells(const Points& targets, Indices rows, const Points& sources, double negligible,
        ThreadPool& pool);
  ~Cells() override;

  void sweep(Indices sources, ThreadPool& pool,
             const typename TargetRows<T>::Sink& sink) const override;
  Vector multiply(Indices sources, const Vector& coefficients, ThreadPool& pool) const override;
  void add_products(Indices sources, const Coefficients& coefficients, double* out,
                    ThreadPool& pool) const override;
  // The number of values that products have computed so far.
  double values_computed() const { return double(values_computed_); }

 private:
  struct Cell;
  struct SourceBlock;
  struct Batch;
  using Use = std::function<void(const Cell&, const Batch&)>;

  void for_each_batch(Indices sources, const double* sizes, ThreadPool& pool, const Use& use) const;
  void visit_cell(const Cell& cell, const SourceBlock& block, const Use& use) const;
  void fill_tile(const Cell& cell, Index panel, const Batch& batch, Index first, Index count,
                 T* tile) const;

  const Points& sources_;
  double negligible_;
  std::vector<Cell> cells_;
  mutable std::atomic<Index> values_computed_ = 0;
};

// The rounding of float32 cells, at a target with this norm in the frame.
Rounding cell_rounding(const Points& targets, Index target);

}  // namespace svmcore
