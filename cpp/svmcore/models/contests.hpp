// Hinge programmes over a function for each class, whose terms compare two of them at a row.
#pragma once

#include "svmcore/models/solve.hpp"

namespace svmcore {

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

// With the penalty ½Σ‖wₖ‖². The programme's rows are the contests, and any weights come class by
// class.
HingeSolution solve(const Task& task, const HingeProgram& program, const Contests& contests);

}  // namespace svmcore
