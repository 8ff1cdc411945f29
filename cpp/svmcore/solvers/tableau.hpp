// The simplex method on a dense tableau, for
//
//   minimise Σ cost(x) + Σ cost(s)  subject to  s = Ax − margins,
//
// where each cost is linear on either side of zero. At a vertex as many variables as x has rest at
// zero, and the tableau says how the others, the basic ones, follow them. As in Barrodale and
// Roberts's method, a step carries basic variables through zero for as long as the cost falls.
#pragma once

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

class Tableau {
 public:
  // Of a cost. An infinite one forbids that side.
  struct Slopes {
    double below, above;
  };

  // The variables are x, then s. Those that are `basic` must be as many as the rows of A.
  Tableau(const Matrix& A, const Vector& margins, std::vector<Slopes> slopes,
          const std::vector<bool>& basic, ThreadPool& pool);

  // False if the basis was singular.
  bool is_sound() const { return values_.allFinite() && gradient_.allFinite(); }

  // Moves to a better vertex, unless no edge descends by more than `least_slope`.
  bool step(double least_slope);

  // Of all variables.
  Vector values() const;
  // The slope that each one's cost has in the dual solution. That of s is minus its multiplier.
  Vector dual_slopes() const;
  std::vector<bool> basic() const;

 private:
  // The place among the resting variables with the steepest edge, or −1.
  Index steepest_edge(double least_slope) const;
  // The place of the basic variable at whose zero the cost stops falling, or −1. Those that cross
  // zero before it change their slopes.
  Index walk(const Vector& edge, double slope);
  void exchange(Index row, Index column);
  // Subtracts a multiple of `other` from a column, and renews its gradient and length.
  void update_column(Index column, double multiple, const double* other);

  ThreadPool& pool_;
  std::vector<Slopes> slopes_;
  IndexList basic_, resting_;
  Matrix table_;             // basic × resting
  Vector values_, current_;  // of the basic variables: where they are, and their slopes there
  Vector gradient_, edge_lengths_;  // by resting variable: of the basic ones' cost; squared
};

}  // namespace svmcore
