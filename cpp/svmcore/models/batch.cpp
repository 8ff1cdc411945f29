#include "svmcore/models/batch.hpp"

#include <utility>

#include "svmcore/linalg/row_products.hpp"
#include "svmcore/models/shared_sweeps.hpp"
#include "svmcore/smo/smo.hpp"

namespace svmcore {
namespace {

// Polishing data this small costs microseconds.
constexpr Index kPolishedRows = 200;
// Only one history is kept, so among more machines its detail would mostly be wasted.
constexpr Index kDetailedMachines = 50;
// Weights of up to 8 MB are kept whatever the size of the data.
constexpr double kFewWeights = 1 << 20;
// A thread takes machines in groups of about this many rows, so that taking costs nothing.
constexpr Index kRowsPerTurn = 512;

// Past this size, prediction through the support vectors is also the faster way.
bool weights_are_affordable(const Rows& X, Index machines, Index coefficients) {
  return double(machines) * double(X.cols()) <=
         std::max({kFewWeights, 2 * double(X.stored()), double(coefficients), double(X.cols())});
}

// What stands for a machine that had no time to begin: the function 0.
Machine blank_machine(const Task& task, const Formulation& model) {
  const Index outputs = model.targets == Targets::classes ? Index(task.targets.maxCoeff()) + 1 : 1;
  Report& report = task.run.report;
  report.status = task.run.pool.monitor().reason_to_stop().value();
  report.violation = std::max(1.0, 2 * task.run.tol), report.duality_gap.reset();
  if (report.methods.empty() && task.number == 0)
    report.methods = {task.settings.solver.value_or(Method::smo)};
  return {.coefficients = Matrix(0, outputs),
          .intercepts = Vector::Zero(outputs),
          .extras = Vector::Zero(model.extras),
          .held_out_values = Vector::Zero(task.held_out.size())};
}

Machine train_or_explain(const Task& task) {
  Monitor& monitor = task.run.pool.monitor();
  try {
    Machine machine;
    const bool done = monitor.in_time([&] {
      if (task.swept) Monitor::may_give_up = false;  // it has something to lose
      if (monitor.reason_to_stop() && task.number > 0 && !task.swept) throw Overdue();
      machine = task.settings.model->train(task);
    });
    return done ? std::move(machine) : blank_machine(task, *task.settings.model);
  } catch (const Unbounded&) {
    throw std::invalid_argument(
        task.run.report.indefinite || task.data.looks_indefinite(task.rows, task.run.pool)
            ? "the kernel is indefinite, and this model's dual is then unbounded; use a finite C "
              "with a hinge or Huber loss, a smaller C, or a positive semi-definite kernel"
            : "no hard margin exists, because the classes overlap or no tube holds every row; use "
              "a finite C");
  }
}

// Adds what the solver left out, and drops what nobody will read.
void complete(const Task& task, Machine& machine, bool keep_weights) {
  Dataset& data = task.data;
  ThreadPool& pool = task.run.pool;
  if (keep_weights && machine.weights.size() == 0) {
    machine.weights = linear_weights(machine, data.X, pool);
  }
  if (machine.held_out_values.size() != std::ssize(task.held_out)) {
    machine.held_out_values =
        machine.weights.size() > 0
            ? row_dots(data.X, task.held_out, machine.weights.col(0), pool)
            : data.product(task.held_out, machine.rows, machine.coefficients.col(0), pool);
  }
  if (!machine.coefficients.allFinite() || !machine.intercepts.allFinite() ||
      !machine.weights.allFinite()) {
    throw std::invalid_argument(
        "the coefficients overflow; scale the features (standardize=True) and targets, or lower C");
  }
  if (!keep_weights) machine.weights = {};
  if (!task.settings.refits) machine.values = {};
}

// Steps of one method, reason and set of modes count as one, up to a number that can be read. Past
// it, the modes of alike steps are pooled.
void add_path(const std::vector<PathStep>& path, std::vector<PathStep>& total) {
  constexpr std::size_t kMostDistinctSteps = 6;
  for (const PathStep& step : path) {
    const auto alike = [&](const PathStep& other) {
      return other.method == step.method && std::string_view(other.reason) == step.reason;
    };
    auto same = std::ranges::find_if(
        total, [&](const PathStep& other) { return other.modes == step.modes && alike(other); });
    if (same == total.end() && total.size() >= kMostDistinctSteps)
      same = std::ranges::find_if(total, alike);
    if (same == total.end()) {
      total.push_back(step);
      continue;
    }
    same->modes |= step.modes, same->machines += step.machines, same->rounds += step.rounds;
    same->kernel_values += step.kernel_values;
  }
}

// The history of the machine that took the most iterations; of equals, the first machine's.
class LongestHistory {
 public:
  // Takes the history out of the report.
  void offer(Index machine, Report& report) {
    std::vector<Snapshot> offered = std::exchange(report.history, {});
    if (report.n_iter < n_iter_) return;
    std::lock_guard lock(mutex_);
    if (report.n_iter < n_iter_ || (report.n_iter == n_iter_ && machine > machine_)) return;
    n_iter_ = report.n_iter, machine_ = machine, history_ = std::move(offered);
  }
  void give_back(std::vector<Report>& reports) { reports[machine_].history = std::move(history_); }

 private:
  std::vector<Snapshot> history_;
  std::mutex mutex_;
  std::atomic<Index> n_iter_ = -1;
  Index machine_ = 0;
};

}  // namespace

Batch train_batch(Dataset& data, const Settings& settings, const Layout& layout,
                  const RowLabels& labels, const Batch* start, ThreadPool& pool) {
  const Index count = layout.machines();
  const RowPicker picker(data, layout, labels);
  IndexList sizes(count), order = index_range(count);
  for (Index k = 0; k < count; ++k) sizes[k] = picker.size(k);
  const Index all_rows = std::reduce(sizes.begin(), sizes.end());
  const Index turn = 1 + kRowsPerTurn / (1 + std::ranges::max(sizes));
  // The largest go first, so that no thread is left alone with a large one at the end.
  if (turn == 1) std::ranges::stable_sort(order, {}, [&](Index k) { return -sizes[k]; });
  const bool keep_weights = data.linear() && weights_are_affordable(data.X, count, all_rows);
  Siblings siblings{count, std::min<Index>(count, pool.size()), picker.same_rows(), keep_weights,
                    Allowance(data.row_cache_bytes)};

  Batch batch(count);
  LongestHistory longest;
  const auto new_run = [&] {
    Run run(pool, settings.tol, settings.max_iter);
    run.polish = data.size() <= kPolishedRows && labels.held_out.empty();
    run.detailed_history = count <= kDetailedMachines;
    return run;
  };
  const auto new_task = [&](Index k, Run& run, Machine& unpacked_start) {
    Task task{data, settings, run, siblings, k};
    picker.fill(task);
    if (start) {
      unpacked_start = start->machines[k].unpack();
      task.start = &unpacked_start, task.start_report = &start->reports[k];
    }
    return task;
  };
  const auto collect = [&](Task& task, Machine machine) {
    const Index k = task.number;

    complete(task, machine, keep_weights || settings.model->train_jointly);
    batch.machines[k] = PackedMachine(machine, task.held_out);
    longest.offer(k, task.run.report);
    batch.reports[k] = std::move(task.run.report);
    pool.monitor().machine_done();
  };
  const auto sweeping_together = [&] {
    Run run = new_run();
    Machine earlier;
    Index together = 0;
    if (siblings.same_rows)
      pool.monitor().in_time([&] { together = plan_sweeps(new_task(0, run, earlier)); });
    return together;
  };
  if (settings.model->train_jointly) {
    const Index groups = ceil_div(count, settings.model->most_joined);
    pool.for_each(groups, [&](Index group) {
      const Index first = count * group / groups, size = count * (group + 1) / groups - first;
      std::vector<Run> runs(size, new_run());
      std::vector<Machine> starts(size);
      std::vector<Task> tasks;
      for (Index k = 0; k < size; ++k) tasks.push_back(new_task(first + k, runs[k], starts[k]));
      std::vector<Machine> machines;
      if (group == 0 || !pool.monitor().reason_to_stop())
        machines = settings.model->train_jointly(tasks);
      while (std::ssize(machines) < size)
        machines.push_back(blank_machine(tasks[machines.size()], *settings.model));
      for (Index k = 0; k < size; ++k) collect(tasks[k], std::move(machines[k]));
    });
  } else if (const Index together = sweeping_together(); together > 0) {
    for (Index first = 0; first < count; first += together) {
      std::vector<Run> runs(std::min(together, count - first), new_run());
      const auto with_task = [&](Index k, const std::function<void(Task&)>& use) {
        Machine earlier;
        Task task = new_task(first + k, runs[k], earlier);
        use(task);
      };
      std::vector<Machine> swept;
      if (!pool.monitor().reason_to_stop()) swept = run_sweeps(with_task, runs);
      pool.for_each(std::ssize(runs), [&](Index k) {
        with_task(k, [&](Task& task) {
          const Machine own = swept.empty() ? Machine() : std::move(swept[k]);
          task.swept = swept.empty() ? nullptr : &own;
          collect(task, train_or_explain(task));
        });
      });
    }
  } else {
    pool.for_blocks(count, turn, [&](Index begin, Index end) {
      for (Index place = begin; place < end; ++place) {
        Run run = new_run();
        Machine earlier;
        Task task = new_task(order[place], run, earlier);
        collect(task, train_or_explain(task));
      }
    });
  }
  longest.give_back(batch.reports);

  if (!data.kernel.surely_semidefinite() && !batch.reports[0].indefinite &&
      !pool.monitor().reason_to_stop()) {
    IndexList rows = index_range(data.size());
    std::erase_if(rows, [&](Index row) { return !(labels.weights[row] > 0); });
    batch.reports[0].indefinite = data.looks_indefinite(rows, pool);
  }
  return batch;
}

Report summarise(std::span<const Report> reports) {
  Report total;
  total.status = Status::converged, total.duality_gap = 0, total.violation = -kInfinity;
  total.history = std::ranges::max_element(reports, {}, &Report::n_iter)->history;
  for (const Report& report : reports) {
    total.n_iter += report.n_iter;
    total.objective += report.objective;
    total.violation = std::max(total.violation, report.violation);
    total.indefinite |= report.indefinite;
    total.without_margin += report.without_margin;
    total.estimated |= report.estimated;
    const bool unfinished =
        report.status == Status::running || report.status == Status::handed_over;
    total.status = std::max(total.status, unfinished ? Status::stalled : report.status);
    add_path(report.path, total.path);
    if (!report.duality_gap || report.indefinite) total.duality_gap.reset();
    if (total.duality_gap) *total.duality_gap += *report.duality_gap;
    for (const Method method : report.methods) {
      if (std::ranges::count(total.methods, method) == 0) total.methods.push_back(method);
    }
  }
  return total;
}

}  // namespace svmcore
