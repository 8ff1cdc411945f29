// Wide, dense rows as 16-bit integers, whose products run at up to twice float32's rate and are
// summed without rounding. Pixels and counts lose nothing by it. Other rows move a little, by a
// distance that is known.
#pragma once

#include "svmcore/core/mode.hpp"
#include "svmcore/kernels/panels.hpp"

namespace svmcore {

extern const Mode kIntegerTiles;

// Each row of some points, rounded to whole multiples of a step.
class Lattice {
 public:
  // Whether the kernel is made of dot products, and the rows are wide enough to gain.
  static bool suits(const Points& points);
  // Whether a sample of the rows are whole multiples of one step, to float32's precision.
  static bool looks_exact(const Points& points);

  Lattice(const Points& points, ThreadPool& pool);

  // Whether no row has moved by more than a few roundings of T.
  template <class T>
  bool exact() const {
    return largest_relative_shift_ <= kExactRoundings * std::numeric_limits<T>::epsilon() / 2;
  }
  static constexpr double kExactRoundings = 8;

  // Two coordinates in each number.
  const std::int32_t* row(Index i) const { return &pairs_[i * width]; }

  const Index width;
  // By row: its step, its squared length after rounding, and how far that moved it.
  Vector steps, norms, shifts;
  double largest_shift = 0;

 private:
  Buffer<std::int32_t> pairs_;
  double largest_relative_shift_ = 0;
};

// The kernel between the rounded rows.
template <class T>
std::unique_ptr<TargetRows<T>> make_integer_panels(const Frame& frame, const Lattice& sources,
                                                   const Lattice& targets, Indices rows,
                                                   Reuse reuse, ThreadPool& pool);

}  // namespace svmcore
