// Hinge programmes over a function for each class, whose terms compare two of them at a row.
#pragma once

#include "svmcore/models/solve.hpp"

namespace svmcore {

// By this much a row's own class must beat each rival.
inline constexpr double kContestMargin = 2;

// A row, its class, and a class that it must beat.
struct Contest {
  Index place, own, rival;

  double sign(Index k) const { return double(k == own) - double(k == rival); }
};

struct Contests {
  Index classes;
  std::vector<Contest> list;

  Index size() const { return std::ssize(list); }
  // Rows × classes: each contest's value, added for its own class and subtracted for the rival.
  Matrix sum_by_class(const Vector& values, Index rows) const {
    Matrix sums = Matrix::Zero(rows, classes);
    for (Index j = 0; j < size(); ++j) {
      sums(list[j].place, list[j].own) += values[j];
      sums(list[j].place, list[j].rival) -= values[j];
    }
    return sums;
  }
};

// Every row against each other class, row by row.
Contests all_contests(const Task& task);

// Its rows are the contests. Its offsets are the intercepts, of which the last is held at zero.
HingeProgram contest_program(const Task& task, const Contests& contests);
// The intercepts of all classes, with a sum of zero.
Vector centred_intercepts(const Vector& offsets);

// With the penalty ½Σ‖wₖ‖².
Machine solve_contests(const Task& task);

}  // namespace svmcore
