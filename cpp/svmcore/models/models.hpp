// Every formulation. Each builds a problem, calls a solver and reads the solution back.
#pragma once

#include "svmcore/models/task.hpp"

namespace svmcore {

Machine train_svc(const Task& task);
Machine train_nu_svc(const Task& task);
Machine train_svr(const Task& task);
Machine train_nu_svr(const Task& task);
Machine train_one_class(const Task& task);
Machine train_huber_svr(const Task& task);

// Trains the model that the settings name.
Machine train_machine(const Task& task);

}  // namespace svmcore
