// The duality gap, which bounds how far a machine's objective is above the least possible.
#pragma once

#include "svmcore/linear/loss.hpp"

namespace svmcore::linear {

struct Certificate {
  double objective = 0, gap = 0;
  Matrix duals = {};  // the feasible dual point, where that is not the member's own

  // The relative gap, which is held against the tolerance.
  double violation() const { return gap <= 0 ? 0 : gap / objective; }
};

double penalty_of(const Problem& problem, const Matrix& weights);

// Compares a member's weights with its dual coefficients, made feasible. `combined` is Gᵀ · duals.
// The gap is summed from terms that are each at least zero, so no digits cancel.
Certificate certify(const Problem& problem, const Member& member, const Loss& loss,
                    const Matrix& residuals, const Matrix& combined);

// Makes a certificate the member's result.
void record(Certificate certificate, Member& member);

}  // namespace svmcore::linear
