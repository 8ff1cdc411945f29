#pragma once

#include "svmcore/models/task.hpp"
#include "svmcore/solvers/row_loss.hpp"

namespace svmcore {

// Minimises ½‖w‖² + loss, plus ½b² with a penalised bias: by BFGS if the settings name it, and
// otherwise by Newton's method.
Machine train_primal(const Task& task, const RowLoss& loss, bool penalised_bias);

}  // namespace svmcore
