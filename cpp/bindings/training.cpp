// A dataset, the training of a batch of machines on it, and the batch as arrays.
#include "bindings/common.hpp"
#include "svmcore/models/batch.hpp"
#include "svmcore/solvers/sigmoid_fit.hpp"

namespace svmcore::bindings {
namespace {

struct HeldDataset {
  HeldDataset(const py::object& matrix, const py::dict& kernel, const Array<Index>& classes,
              double cache_bytes, bool much_reused)
      : X(matrix),
        data(X.rows, kernel_from(kernel), checked_indices(classes, X.rows.rows()), cache_bytes,
             much_reused) {
    require(data.size() > 0 && classes.size() == data.size(), "every row needs a class");
    require(cache_bytes > 0, "cache_size must be positive");
    require(data.kernel.kind == KernelKind::callable || X.rows.cols() > 0, "X has no features");
    require(data.kernel.kind != KernelKind::precomputed || X.rows.cols() == data.size(),
            "a precomputed kernel matrix must be square");
  }

  HeldRows X;
  Dataset data;
};

// A batch remembers the shape of its data, so that it can be checked as a start.
struct HeldBatch {
  Batch batch;
  Index rows, features;
};

Settings settings_from(const py::dict& given, Index rows) {
  Settings settings{given["model"].cast<std::string>(),
                    given["solver"].cast<std::string>(),
                    given["numbers"].cast<std::map<std::string, double>>(),
                    given["words"].cast<std::map<std::string, std::string>>(),
                    checked_indices(given["basis"].cast<Array<Index>>(), rows),
                    given["tol"].cast<double>(),
                    given["max_iter"].cast<Index>()};
  require(std::ranges::is_sorted(settings.basis), "the basis must ascend");
  require(settings.tol > 0, "tol must be positive");
  for (const auto& [name, value] : settings.numbers) {
    const bool positive =
        name.starts_with('C') || name.starts_with("nu") || name == "mu" || name == "alpha";
    const bool finite = name != "alpha" && name != "C";
    require(value >= 0 && (value > 0 || !positive) && (value < kInfinity || !finite),
            "a parameter is out of range");
  }
  return settings;
}

// `observer(n_iter, objective, violation, seconds, machines_done)` may be None.
// The fit is interrupted once `cancelled` is true, which serves threads that receive no signals.
HeldBatch train(HeldDataset& held, const py::dict& given, const Array<std::int8_t>& codes,
                const Array<double>& targets, const Array<double>& weights,
                const Array<bool>& held_out, const HeldBatch* start, const py::object& observer,
                const py::object& cancelled, double time_limit, int n_threads) {
  Dataset& data = held.data;
  const Settings settings = settings_from(given, data.size());
  require(
      codes.ndim() == 2 && codes.shape(0) > 0 && codes.shape(1) > std::ranges::max(data.classes),
      "every class needs a code");
  const Layout layout{Layout::Codes::Map(codes.data(), codes.shape(0), codes.shape(1)),
                      span_of(targets), span_of(weights), span_of(held_out)};
  require(layout.codes.minCoeff() >= -1 && layout.codes.maxCoeff() <= Layout::kAbsent,
          "a code is out of range");
  require(weights.size() == data.size() && (targets.size() == 0 || targets.size() == data.size()) &&
              (held_out.size() == 0 || held_out.size() == data.size()),
          "targets and weights must have one entry for each row");
  require(Vector::Map(weights.data(), weights.size()).allFinite() &&
              Vector::Map(targets.data(), targets.size()).allFinite(),
          "targets and weights must be finite");
  const bool by_class = settings.model == "all_together_svc";
  require(!by_class || (targets.size() > 0 && std::ranges::min(layout.targets) >= 0 &&
                        std::ranges::max(layout.targets) < double(codes.shape(1))),
          "the targets must be class numbers");
  require(targets.size() == 0 || by_class || settings.model.ends_with("svr"),
          "this model takes no targets");
  require(!start || (std::ssize(start->batch.machines) == codes.shape(0) &&
                     start->rows == data.size() && start->features == data.X.cols()),
          "the warm start is for other data");
  Monitor::Hooks hooks;
  hooks.check_interrupt = [&cancelled] {
    check_signals();
    py::gil_scoped_acquire acquired;
    if (py::bool_(cancelled)) throw std::runtime_error("the fit was cancelled");
  };
  if (!observer.is_none()) {
    hooks.observe = [&observer](const Snapshot& now, Index done) {
      py::gil_scoped_acquire acquired;
      return observer(now.n_iter, now.objective, now.violation, now.seconds, done).cast<bool>();
    };
  }
  const auto work = [&](ThreadPool& pool) {
    return train_batch(data, settings, layout, start ? &start->batch : nullptr, pool);
  };
  return {run_released(n_threads, work, hooks, time_limit), data.size(), data.X.cols()};
}

// A start from a fitted model: `coefficients` has a sparse row for each machine, over the rows of
// the data, and `weights` a column for each, or none.
HeldBatch make_start(const py::object& coefficient_matrix, const Vector& intercepts,
                     const Matrix& weights, Index features) {
  const HeldRows coefficients(coefficient_matrix);
  require(intercepts.size() == coefficients.rows.rows() &&
              (weights.size() == 0 ||
               (weights.cols() == intercepts.size() && weights.rows() == features)),
          "the model to start from is inconsistent");
  HeldBatch start{{}, coefficients.rows.cols(), features};
  for (Index k = 0; k < intercepts.size(); ++k) {
    Machine& machine = start.batch.machines.emplace_back();
    std::vector<double> values;
    coefficients.rows.visit([&](const auto& view) {
      view.for_each(k, [&](Index row, double value) {
        machine.rows.push_back(row), values.push_back(value);
      });
    });
    machine.coefficients = Vector::Map(values.data(), std::ssize(values));
    machine.intercepts = intercepts.segment(k, 1);
    if (weights.size() > 0) machine.weights = weights.col(k);
    require(machine.coefficients.allFinite() && machine.intercepts.allFinite() &&
                machine.weights.allFinite(),
            "the model to start from is not finite");
    start.batch.reports.emplace_back(), start.batch.held_out.emplace_back();
  }
  return start;
}

// The rows that have a coefficient, in the order given, and their coefficients as CSR arrays.
py::tuple sparse_coefficients(const HeldBatch& held, const Array<Index>& order) {
  const auto for_each_entry = [&](auto visit) {
    std::int32_t output = 0;
    for (const Machine& machine : held.batch.machines) {
      for (const auto column : machine.coefficients.colwise()) {
        for (Index i = 0; i < column.size(); ++i) {
          if (column[i] != 0) visit(machine.rows[i], output, column[i]);
        }
        ++output;
      }
    }
  };
  std::vector<std::int64_t> next(held.rows, 0), offsets{0};
  for_each_entry([&](Index row, std::int32_t, double) { ++next[row]; });
  IndexList support;
  std::vector<bool> seen(held.rows);
  require(order.size() == held.rows, "the order must hold each row once");
  for (const Index row : checked_indices(order, held.rows)) {
    require(!seen[row], "the order must hold each row once");
    seen[row] = true;
    if (next[row] == 0) continue;
    support.push_back(row);
    offsets.push_back(offsets.back() + std::exchange(next[row], offsets.back()));
  }
  py::array_t<double> values(offsets.back());
  py::array_t<std::int32_t> columns(offsets.back());
  for_each_entry([&, to = values.mutable_data(), at = columns.mutable_data()](
                     Index row, std::int32_t output, double value) {
    at[next[row]] = output, to[next[row]++] = value;
  });
  return py::make_tuple(py::array(std::ssize(support), support.data()), values, columns,
                        py::array(std::ssize(offsets), offsets.data()));
}

// A member of every machine, joined end to end.
template <class Member>
py::array joined(const HeldBatch& held, Member Machine::* member) {
  Index size = 0;
  for (const Machine& machine : held.batch.machines) size += (machine.*member).size();
  py::array_t<double> all(size);
  double* out = all.mutable_data();
  for (const Machine& machine : held.batch.machines)
    out = std::copy_n((machine.*member).data(), (machine.*member).size(), out);
  return all;
}

py::dict report_of(const HeldBatch& held) {
  using namespace py::literals;
  require(!held.batch.reports.empty(), "the batch is empty");
  constexpr const char* kStatusNames[] = {"converged", "stalled", "max_iter", "time_limit",
                                          "stopped"};
  const Report report = held.batch.summary();
  constexpr const char* kMethodNames[] = {
      "smo",  "newton",  "cg",        "interior_point", "coordinate_descent",
      "bfgs", "descent", "newton_cg", "lsvm",           "smoothing_newton"};
  std::string solver;
  for (const Method method : report.methods)
    solver += (solver.empty() ? "" : "+") + std::string(kMethodNames[int(method)]);
  RowMatrix history(report.history.size(), 4);
  for (Index k = 0; k < history.rows(); ++k) {
    const Snapshot& s = report.history[k];
    history.row(k) << double(s.n_iter), s.seconds, s.objective, s.violation;
  }
  return py::dict("status"_a = kStatusNames[int(report.status)], "solver"_a = solver,
                  "n_iter"_a = report.n_iter, "objective"_a = report.objective,
                  "duality_gap"_a = report.indefinite ? std::nullopt : report.duality_gap,
                  "violation"_a = report.violation, "indefinite"_a = report.indefinite,
                  "history"_a = history);
}

// Each machine's held-out rows, and its values there, for all machines end to end.
py::tuple held_out_values(const HeldBatch& held) {
  IndexList rows, machines;
  for (std::size_t k = 0; k < held.batch.held_out.size(); ++k) {
    rows.insert(rows.end(), held.batch.held_out[k].begin(), held.batch.held_out[k].end());
    machines.resize(rows.size(), k);
  }
  return py::make_tuple(py::array(std::ssize(machines), machines.data()),
                        py::array(std::ssize(rows), rows.data()),
                        joined(held, &Machine::held_out_values));
}

using Sigmoids = Eigen::Matrix<double, Eigen::Dynamic, 2, Eigen::RowMajor>;

// One sigmoid for each group of examples.
Sigmoids fit_sigmoids(const Array<Index>& groups, Index count, const Vector& values,
                      const Vector& labels, const Vector& weights, int n_threads) {
  require(count >= 0 && groups.size() == values.size() && labels.size() == values.size() &&
              weights.size() == values.size(),
          "every example needs a group, a label and a weight");
  std::vector<IndexList> members(count);
  Index example = 0;
  for (const Index group : checked_indices(groups, count)) members[group].push_back(example++);
  Sigmoids sigmoids(count, 2);
  run_released(n_threads, [&](ThreadPool& pool) {
    pool.for_each(count, [&](Index g) {
      sigmoids.row(g) = fit_sigmoid(values(members[g]), labels(members[g]), weights(members[g]));
    });
  });
  return sigmoids;
}

}  // namespace

void bind_training(py::module_& module) {
  py::class_<HeldDataset>(module, "Dataset", py::module_local())
      .def(py::init<const py::object&, const py::dict&, const Array<Index>&, double, bool>())
      .def("train", train);
  py::class_<HeldBatch>(module, "Batch", py::module_local())
      .def(py::init(&make_start))
      .def("coefficients", sparse_coefficients)
      .def("intercepts", [](const HeldBatch& held) { return joined(held, &Machine::intercepts); })
      .def("weights", [](const HeldBatch& held) { return joined(held, &Machine::weights); })
      .def("extras", [](const HeldBatch& held) { return joined(held, &Machine::extras); })
      .def("iterations",
           [](const HeldBatch& held) {
             IndexList counts;
             for (const Report& report : held.batch.reports) counts.push_back(report.n_iter);
             return py::array(std::ssize(counts), counts.data());
           })
      .def("report", report_of)
      .def("held_out_values", held_out_values);
  module.def("fit_sigmoids", fit_sigmoids);
}

}  // namespace svmcore::bindings
