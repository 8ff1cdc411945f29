// The duality gap, which bounds how far a machine's objective is above the least possible.
#pragma once

#include "svmcore/linear/loss.hpp"
#include "svmcore/linear/space.hpp"

namespace svmcore::linear {

struct Certificate {
  Measure measure;
  double objective = 0, gap = 0;
  double rows_gap = 0;   // the part of the gap that comes from the loss
  double imbalance = 0;  // |Σβ| / Σ|β|, where the measure includes it
  Matrix duals = {};     // the feasible dual point, where that is not the member's own

  double violation() const {
    const double share = gap <= 0 ? 0 : gap / objective;
    return measure == Measure::root_gap ? std::max(std::sqrt(share), imbalance) : share;
  }
  // Throws unless the objective is finite and the gap is a number.
  void require_finite() const;
};

double penalty_of(const Space& space, const Matrix& weights);

// Compares a member's weights with its dual coefficients, made feasible. `combined` is Gᵀ · duals.
// The gap is summed from terms that are each at least zero, so no digits cancel.
Certificate certify(const Space& space, const Member& member, const Loss& loss,
                    const Matrix& residuals, const Matrix& combined);

// Makes a certificate the member's result.
void record(Certificate certificate, Member& member);

}  // namespace svmcore::linear
