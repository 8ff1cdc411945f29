// Kernel values that are stored: the caller's precomputed matrix, or a Gram matrix of our own.
#pragma once

#include "svmcore/core/memory.hpp"
#include "svmcore/kernels/source.hpp"

namespace svmcore {

// k(target, source) is values(place(source), place(target)).
struct Table {
  Rows values;               // dense
  IndexList places = {};     // by row of the data; empty if each row is its own place
  Buffer<double> owned{};    // the memory of `values`, unless that is the caller's
  bool in_integers = false;  // how it was computed, for the report

  Index place(Index row) const { return places.empty() ? row : places[row]; }
  IndexList places_of(Indices rows) const;

  // The values of one source at these places of targets.
  template <class T>
  void gather(Index source, Indices target_places, T* out) const;
  // Requests the same from memory.
  void prefetch(Index source, Indices target_places) const;
  // K(targets, sources) · coefficients, in float64.
  Vector multiply(Indices target_places, Indices sources, const Vector& coefficients,
                  ThreadPool& pool) const;
};

// A matrix with a row for each target and a column for each source.
Table table_of_matrix(const Rows& matrix, bool symmetric);

std::unique_ptr<KernelSource> make_table_source(Table table);

// What decides whether a square matrix can serve as a kernel matrix. A NaN makes both NaN.
struct MatrixExtremes {
  double largest_entry, largest_asymmetry;
};
MatrixExtremes inspect_square_matrix(const Rows& matrix, ThreadPool& pool);

}  // namespace svmcore
