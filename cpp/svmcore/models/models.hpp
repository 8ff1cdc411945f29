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
Machine train_l2_svc(const Task& task);
Machine train_smooth_svc(const Task& task);
Machine train_lagrangian_svc(const Task& task);
Machine train_ksvcr(const Task& task);
Machine train_triclass_svc(const Task& task);
Machine train_nu_ksvcr(const Task& task);
Machine train_all_together_svc(const Task& task);
Machine train_sphere(const Task& task);

using Trainer = Machine (*)(const Task&);

inline Trainer trainer_named(const std::string& name) {
  static const std::map<std::string, Trainer> trainers = {
      {"svc", train_svc},
      {"nu_svc", train_nu_svc},
      {"svr", train_svr},
      {"nu_svr", train_nu_svr},
      {"one_class", train_one_class},
      {"huber_svr", train_huber_svr},
      {"l2_svc", train_l2_svc},
      {"smooth_svc", train_smooth_svc},
      {"lagrangian_svc", train_lagrangian_svc},
      {"ksvcr", train_ksvcr},
      {"triclass_svc", train_triclass_svc},
      {"nu_ksvcr", train_nu_ksvcr},
      {"all_together_svc", train_all_together_svc},
      {"sphere", train_sphere},
  };
  if (!trainers.contains(name)) throw std::invalid_argument("unknown model " + name);
  return trainers.at(name);
}

}  // namespace svmcore
