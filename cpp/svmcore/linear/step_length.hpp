#pragma once

#include "svmcore/linear/loss.hpp"
#include "svmcore/linear/space.hpp"

namespace svmcore::linear {

struct StepLength {
  double length;
  double promised;  // the fall of the objective that Newton's model predicted; below 0 by rounding
};

// Minimises the penalty and the smoothed loss along a direction, where `change` is G · direction
// and the member's dual coefficients are the loss's maximisers at `residuals`.
StepLength choose_step_length(const Space& space, const Member& member, const Loss& loss,
                              const Matrix& residuals, const Matrix& direction,
                              const Matrix& change);

}  // namespace svmcore::linear
