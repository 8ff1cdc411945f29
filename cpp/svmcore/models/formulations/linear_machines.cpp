// LIBLINEAR's problems: minimise penalty(w, b / intercept_scaling) + Σ Cᵢ lossᵢ, where a squared
// loss has no factor ½. linear/problem.hpp states them in full.
#include "svmcore/core/memory.hpp"
#include "svmcore/linear/solve.hpp"
#include "svmcore/models/linear_stages.hpp"

namespace svmcore {
namespace {

constexpr double kMatrixMemoryShare = 0.1;  // of the computer's memory, for one panel

linear::Problem linear_problem(const Task& task, linear::LossKind loss) {
  const Settings& settings = task.settings;
  if (!task.data.linear()) throw std::invalid_argument("this model needs the linear kernel");
  const bool free = settings.fit_intercept && !settings.penalize_intercept;
  const double constant = free ? 1 : settings.fit_intercept ? settings.intercept_scaling : 0;
  const bool separable = loss != linear::LossKind::crammer_singer;
  const bool squared = separable && settings.loss == Loss::squared;
  const double bound = squared ? kInfinity : 1;
  static const double matrix_bytes = kMatrixMemoryShare * machine_memory_bytes();
  return {{.loss = loss,
           .width = loss == linear::LossKind::tube ? settings.epsilon : 0,
           .ridge = squared ? 0.5 : 0,
           .lower = -bound,
           .upper = bound,
           .l1 = separable && settings.penalty == Penalty::l1,
           .free_intercept = free},
          {task.data.X, task.rows, constant},
          matrix_bytes};
}

// In LIBLINEAR's one-against-the-rest, a class's weight counts only in its own machine.
Vector linear_costs(const Task& task) {
  Vector costs = task.costs();
  const std::vector<double>& class_weights = task.settings.class_weights;
  for (Index i = 0; i < task.size(); ++i) {
    if (!class_weights.empty() && task.targets[i] < 0)
      costs[i] /= class_weights.at(task.data.classes[task.rows[i]]);
    if (!(costs[i] > 0 && costs[i] < kInfinity))
      throw std::invalid_argument("C times a row's weight must be a positive, finite number");
  }
  return costs;
}

std::vector<Machine> train_linear(std::span<const Task> tasks, linear::LossKind loss) {
  const linear::Problem problem = linear_problem(tasks[0], loss);
  std::vector<linear::Member> members;
  for (const Task& task : tasks) {
    if (task.rows != tasks[0].rows) throw std::invalid_argument("the machines must share rows");
    members.push_back(
        {task.run,
         loss == linear::LossKind::crammer_singer ? one_hot(task.targets) : Matrix(task.targets),
         linear_costs(task)});
    start_from(task.start, problem.G, members.back());
  }
  linear::Panel panel;
  for (linear::Member& member : members) panel.push_back(&member);
  linear::solve(problem, panel);

  std::vector<Machine> machines;
  for (linear::Member& member : members) machines.push_back(machine_of(problem.G, member));
  return machines;
}

template <linear::LossKind loss>
std::vector<Machine> train_with(std::span<const Task> tasks) {
  return train_linear(tasks, loss);
}

const Formulation kLinearSvc{"linear_svc", train_with<linear::LossKind::margin>, linear::kPanelSize,
                             Targets::codes};
const Formulation kLinearSvr{"linear_svr", train_with<linear::LossKind::tube>, linear::kPanelSize,
                             Targets::real};
const Formulation kCrammerSinger{"crammer_singer", train_with<linear::LossKind::crammer_singer>, 1,
                                 Targets::classes};

}  // namespace
}  // namespace svmcore
