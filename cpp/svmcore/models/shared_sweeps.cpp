#include "svmcore/models/shared_sweeps.hpp"

#include "svmcore/kernels/locality.hpp"
#include "svmcore/kernels/operator_choice.hpp"
#include "svmcore/kernels/source.hpp"
#include "svmcore/models/dual_stages.hpp"
#include "svmcore/smo/sweeps.hpp"

namespace svmcore {
namespace {

const Mode kSweeps{"sweeps", "all machines advanced together, sharing each kernel value"};

// With fewer rows, one block of SMO holds a whole machine. Fewer machines have too little to share.
constexpr Index kLeastSweptRows = 2000, kLeastSweptMachines = 3;

// Sweeps gain where many variables stay free, as under a squared loss or a fairly narrow kernel, or
// where kernel values are dear. SMO is quicker at sending variables to their bounds, and a plain
// classifier's machines have so few free ones that it takes many machines to gain.
bool sweeps_pay(const Task& task, const DualProblem& dual) {
  constexpr Index kLeastPlainMachines = 32;
  constexpr double kNarrowMeanValue = 0.08, kDearValue = 250;
  if (!(dual.upper - dual.lower).allFinite()) return true;
  const bool plain =
      task.settings.model->targets == Targets::codes && (task.targets.array() != 0).all();
  if (plain && task.siblings.count < kLeastPlainMachines) return false;
  ThreadPool& pool = task.run.pool;
  return task.data.source(pool).cost() > kDearValue ||
         task.data.locality(pool).spread.mean_value < kNarrowMeanValue;
}

}  // namespace

Index plan_sweeps(const Task& task) {
  Dataset& data = task.data;
  ThreadPool& pool = task.run.pool;
  const Index count = task.siblings.count;
  if (!task.settings.model->state || task.settings.solver || !task.siblings.same_rows ||
      data.linear() || !data.kernel.surely_semidefinite() ||
      !kSweeps.chosen(task.size() >= kLeastSweptRows && count >= kLeastSweptMachines)) {
    return 0;
  }
  const std::optional<SweptProblem> problem = task.settings.model->state(task);
  if (!problem) return 0;
  const DualProblem& dual = problem->dual;
  const bool bounded = dual.ridge.size() > 0 || (dual.upper - dual.lower).allFinite();
  const OperatorChoice choice = choose_operator(data, task.rows, pool);
  if (!bounded || !(choice.float32 || choice.afresh == Access::table) ||
      !kSweeps.chosen(choice.afresh != Access::cells && sweeps_pay(task, dual)))
    return 0;
  const double room = data.working_set_memory(pool).total / (kSweptRowBytes * double(task.size()));
  if (room < kLeastSweptMachines) return 0;
  return ceil_div(count, ceil_div(count, Index(std::min(room, double(count)))));
}

std::vector<Machine> run_sweeps(const WithTask& with_task, std::span<Run> runs) {
  IndexList rows, variables;
  Dataset* data = nullptr;
  with_task(0, [&](const Task& task) {
    std::ranges::merge(variables = task.rows, task.held_out, std::back_inserter(rows));
    data = &task.data;
  });
  const auto entry = [&](Index k) {
    SweepEntry made{{}, variables, {}, 1};
    with_task(k, [&](const Task& task) {
      made.problem = task.settings.model->state(task).value();
      fill_defaults(made.problem.dual);
      made.start = made.problem.start_scale * coefficients_at(task.start, task.rows);
      made.unit = ViolationUnit(task, made.problem.dual, Yardstick::values).guess();
    });
    return made;
  };
  std::vector<Run> stages;
  for (Run& run : runs)
    stages.push_back(run.stage({.tol = run.tol, .reason = "the machines meet the same rows"}));
  const OperatorChoice choice = choose_operator(*data, rows, runs[0].pool);
  std::vector<DualStart> starts = sweep_together(entry, rows, *data, choice, stages);
  std::vector<Machine> machines;
  for (std::size_t k = 0; k < runs.size(); ++k) {
    stages[k].explain(kSweeps);
    runs[k].absorb(stages[k]);
    runs[k].report.status = Status::handed_over;  // the next stage meets any limit again
    machines.push_back({.coefficients = std::exchange(starts[k].beta, {}),
                        .values = std::move(starts[k].values),
                        .values_error = starts[k].error});
    machines.back().rows = rows;
  }
  return machines;
}

}  // namespace svmcore
