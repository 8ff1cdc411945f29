#pragma once

#include <string_view>

#include "svmcore/core/run.hpp"
#include "svmcore/solvers/swept_problem.hpp"

namespace svmcore {

struct Machine;
struct Task;

// What a model learns from.
enum class Targets {
  codes,    // the layout's code for each row's class
  classes,  // class numbers
  real      // measurements
};

// A model. Defining one at namespace scope makes it known by its name.
struct Formulation {
  using Trainer = Machine (*)(const Task&);
  // States a machine's problem for sweeps, unless these settings give it another form.
  using Stater = std::optional<SweptProblem> (*)(const Task&);
  // Trains several machines at once, which must all see the same rows.
  using JointTrainer = std::vector<Machine> (*)(std::span<const Task>);

  Formulation(std::string_view name, Trainer train, Targets targets = Targets::codes,
              Index extras = 0, Stater state = nullptr);
  Formulation(std::string_view name, JointTrainer train_jointly, Index most_joined,
              Targets targets);
  Formulation(const Formulation&) = delete;
  static const Formulation& named(std::string_view name);

  std::string_view name;
  Trainer train;
  Targets targets;
  Index extras = 0;  // the length of Machine::extras
  Stater state = nullptr;
  JointTrainer train_jointly = nullptr;  // in place of `train`, for up to `most_joined` machines
  Index most_joined = 1;
};

enum class Loss { hinge, squared };
enum class Penalty { l1, l2 };
enum class KernelForm { rkhs, generalized };
enum class Smoothing { softplus, quadratic, quartic };

// What all the machines of one fit have in common. A model reads only the parameters that it has.
struct Settings {
  explicit Settings(const Formulation& model) : model(&model) {}

  // Throws unless every number is in its range.
  void check() const;

  const Formulation* model;
  std::optional<Method> solver;  // none leaves the choice to the planner
  double tol = 1e-3;
  std::optional<Index> max_iter;

  double C = 1, C_rest = 1, epsilon = 0, mu = 1, nu = 0.5, nu_rest = 0.5, alpha = kInfinity;
  std::vector<double> quantiles;  // one for each machine
  Loss loss = Loss::squared;
  Penalty penalty = Penalty::l2;
  Smoothing smoothing = Smoothing::softplus;
  KernelForm kernel_form = KernelForm::rkhs;
  IndexList basis;  // the ascending rows of a reduced feature map; empty for none

  // Of the models in formulations/linear_machines.cpp.
  bool fit_intercept = true, penalize_intercept = true;
  double intercept_scaling = 1;
  std::vector<double> class_weights;  // by class, or empty: divided out of the rows coded −1

  bool shrinking = true;                  // of SMO
  double kappa = 0.5, p = 2, eta = 0.85;  // of the smoothing Newton method

  bool refits = false;     // whether more fits on the same rows will follow
  double cost_growth = 1;  // the factor by which C has grown since the fit that is the start
};

}  // namespace svmcore
