// The planner's part for a linear kernel, whose methods are chosen by their estimated work.
#pragma once

#include "svmcore/models/plan.hpp"

namespace svmcore {

// For piecewise linear losses, and for differentiable ones.
Plan plan_linear_dual(Form form, const Task& task);
Plan plan_linear_loss(Form form, const Task& task);

// For a method that cannot do without solving systems.
Algebra algebra_for_systems(const Task& task);

// Whether the rows far outnumber the features, and are not few.
bool has_low_rank(const Task& task);

// Whether one machine for all classes is better solved on weights than over its rows.
bool contests_suit_weights(const Task& task);

}  // namespace svmcore
