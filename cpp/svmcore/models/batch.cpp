#include "svmcore/models/batch.hpp"

#include "svmcore/core/memory.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/models/models.hpp"
#include "svmcore/solvers/smo.hpp"

namespace svmcore {
namespace {

constexpr Index kPolishedRows = 200;

class RowPicker {
 public:
  RowPicker(const Dataset& data, const Layout& layout)
      : classes_(data.classes), layout_(layout), members_(layout.codes.cols()) {
    for (Index row = 0; layout.codes.cols() > 2 && row < data.size(); ++row) {
      members_[classes_[row]].push_back(row);
    }
  }

  Index size(Index machine) const {
    Index total = 0;
    for (const Index c : classes_of(machine)) total += std::ssize(members_[c]);
    return total;
  }

  void fill(Index machine, Task& task) const {
    const IndexList used = classes_of(machine);
    if (used.size() == 2 && layout_.codes.cols() > 2) {
      task.rows.resize(members_[used[0]].size() + members_[used[1]].size());
      std::ranges::merge(members_[used[0]], members_[used[1]], task.rows.begin());
    } else {
      task.rows = index_range(std::ssize(classes_));
    }
    const auto code = [&](Index row) { return layout_.codes(machine, classes_[row]); };
    std::erase_if(task.rows, [&](Index row) {
      if (code(row) == Layout::kAbsent || !(layout_.weights[row] > 0)) return true;
      const bool held = !layout_.held_out.empty() && layout_.held_out[row];
      if (held) task.held_out.push_back(row);
      return held;
    });
    task.targets.resize(task.size()), task.weights.resize(task.size());
    for (Index i = 0; i < task.size(); ++i) {
      const Index row = task.rows[i];
      task.targets[i] = layout_.targets.empty() ? code(row) : layout_.targets[row];
      task.weights[i] = layout_.weights[row];
    }
    if (task.rows.empty()) throw std::invalid_argument("a machine has no rows of positive weight");
  }

 private:
  IndexList classes_of(Index machine) const {
    IndexList used;
    for (Index c = 0; c < layout_.codes.cols(); ++c) {
      if (layout_.codes(machine, c) != Layout::kAbsent) used.push_back(c);
    }
    return used;
  }

  const IndexList& classes_;
  const Layout& layout_;
  std::vector<IndexList> members_;
};

Machine train_and_complete(const Task& task) {
  Dataset& data = task.data;
  ThreadPool& pool = task.run.pool;
  Machine machine;
  try {
    machine = trainer_named(task.settings.model)(task);
  } catch (const Unbounded&) {
    throw std::invalid_argument(
        task.run.report.indefinite || data.looks_indefinite(task.rows, pool)
            ? "the kernel is indefinite, and this model's dual is then unbounded; use a finite C "
              "with a hinge or Huber loss, a smaller C, or a positive semi-definite kernel"
            : "no hard margin exists, because the classes overlap or no tube holds every row; use "
              "a finite C");
  }
  if (data.linear()) machine.weights = linear_weights(machine, data.X, pool);
  if (machine.held_out_values.size() != std::ssize(task.held_out)) {
    machine.held_out_values =
        data.linear()
            ? row_dots(data.X, task.held_out, machine.weights.col(0), pool)
            : data.product(task.held_out, machine.rows, machine.coefficients.col(0), pool);
  }
  if (!machine.coefficients.allFinite() || !machine.intercepts.allFinite() ||
      !machine.weights.allFinite()) {
    throw std::invalid_argument(
        "the coefficients overflow; scale the features (standardize=True) and targets, or lower C");
  }
  return machine;
}

}  // namespace

Batch train_batch(Dataset& data, Settings settings, const Layout& layout, const Batch* start,
                  ThreadPool& pool) {
  const Index count = layout.codes.rows();
  if (data.linear()) {
    require_memory(16.0 * double(count) * double(data.X.cols()), "a weight vector for each machine",
                   "use multi_class='ovr' or fewer features");
  }
  settings.numbers["concurrency"] = double(std::min<Index>(count, pool.size()));
  const auto absent = (layout.codes.array() == Layout::kAbsent).eval();
  const bool shares_rows = count > 1 && (absent.colwise().all() == absent.colwise().any()).all();
  const RowPicker picker(data, layout);
  // The largest go first, so that no thread is left alone with a large one at the end.
  std::vector<std::pair<Index, Index>> order;
  for (Index k = 0; k < count; ++k) order.emplace_back(-picker.size(k), k);
  std::ranges::sort(order);

  Batch batch{std::vector<Machine>(count), std::vector<Report>(count),
              std::vector<IndexList>(count)};
  OnceMap shared;
  pool.for_each(count, [&](Index turn) {
    const Index k = order[turn].second;
    Run run(pool, settings.tol,
            settings.max_iter < 0 ? std::nullopt : std::optional(settings.max_iter));
    run.polish = data.size() <= kPolishedRows && layout.held_out.empty();
    Task task{data, settings, run, shared, shares_rows};
    picker.fill(k, task);
    if (start) task.start = &start->machines[k], task.start_report = &start->reports[k];
    batch.machines[k] = train_and_complete(task);
    batch.reports[k] = std::move(run.report);
    batch.held_out[k] = std::move(task.held_out);
    pool.monitor().machine_done();
  });
  if (!data.kernel.surely_semidefinite() && !batch.reports[0].indefinite) {
    IndexList rows = index_range(data.size());
    std::erase_if(rows, [&](Index row) { return !(layout.weights[row] > 0); });
    batch.reports[0].indefinite = data.looks_indefinite(rows, pool);
  }
  return batch;
}

Report Batch::summary() const {
  Report total = *std::ranges::max_element(reports, {}, &Report::n_iter);
  total.n_iter = 0, total.objective = 0, total.duality_gap = 0;
  for (const Report& report : reports) {
    total.n_iter += report.n_iter;
    total.objective += report.objective;
    total.violation = std::max(total.violation, report.violation);
    total.indefinite |= report.indefinite;
    total.status = std::max(total.status, report.status);
    if (!report.duality_gap) total.duality_gap.reset();
    if (total.duality_gap) *total.duality_gap += *report.duality_gap;
    if (report.methods.size() > total.methods.size()) total.methods = report.methods;
  }
  return total;
}

}  // namespace svmcore
