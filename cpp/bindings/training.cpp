// A dataset, the training of a batch of machines on it, and the batch as arrays.
#include "bindings/fitting.hpp"
#include "svmcore/solvers/sigmoid_fit.hpp"

namespace svmcore::bindings {
namespace {

struct HeldDataset {
  HeldDataset(const py::object& matrix, const Kernel& kernel, const Array<Index>& classes,
              double cache_bytes, bool much_reused)
      : X(matrix),
        data(X.rows, kernel, checked_indices(classes, X.rows.rows()), cache_bytes, much_reused) {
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

void check_targets(const Array<double>& targets, const Settings& settings, const Dataset& data,
                   Index machines) {
  const Targets wanted = settings.model->targets;
  const bool by_machine = targets.ndim() == 2 && targets.shape(1) == machines;
  if (wanted == Targets::codes) {  // several labels give each machine a column of signed weights
    const auto is_sign = [](double target) { return target != 0 && std::isfinite(target); };
    return require(targets.size() == 0 || (by_machine && targets.shape(0) == data.size() &&
                                           std::ranges::all_of(span_of(targets), is_sign)),
                   "this model takes no targets, but for a column of signs for each machine");
  }
  require(targets.ndim() > 0 && targets.shape(0) == data.size() &&
              (by_machine || targets.size() == data.size()),
          "the targets must have a row for each row, and one column or one for each machine");
  const auto values = Vector::Map(targets.data(), targets.size());
  require(values.allFinite(), "the targets must be finite");
  require(
      wanted != Targets::classes ||
          (values.minCoeff() >= 0 && values.maxCoeff() <= double(std::ranges::max(data.classes))),
      "the targets must be class numbers");
}

// The settings are copied, as another thread may change Python's while the fit runs.
HeldBatch train(HeldDataset& held, const Settings settings, const Layout& layout,
                const Array<double>& targets, const Array<double>& weights,
                const Array<bool>& held_out, const HeldBatch* start, const py::object& observer,
                const py::object& cancelled, double time_limit, int n_threads) {
  Dataset& data = held.data;
  settings.check();
  require(settings.basis.empty() ||
              (settings.basis.front() >= 0 && settings.basis.back() < data.size()),
          "a basis row is out of range");
  check_targets(targets, settings, data, layout.machines());
  require(weights.size() == data.size() && (held_out.size() == 0 || held_out.size() == data.size()),
          "weights must have one entry for each row");
  require(Vector::Map(weights.data(), weights.size()).allFinite(), "the weights must be finite");
  require(!start || (std::ssize(start->batch.machines) == layout.machines() &&
                     start->rows == data.size() && start->features == data.X.cols()),
          "the warm start is for other data");
  const RowLabels labels{span_of(targets), span_of(weights), span_of(held_out)};
  const auto work = [&](ThreadPool& pool) {
    return train_batch(data, settings, layout, labels, start ? &start->batch : nullptr, pool);
  };
  return {run_released(n_threads, work, hooks_for(observer, cancelled), time_limit), data.size(),
          data.X.cols()};
}

// A start from a fitted model: `coefficients` has a sparse row for each output, over the rows of
// the data, and `weights` a column for each, or none. The outputs are those of as many machines,
// or if they are `together` of a single one. `values` is empty, or has each machine's at every row.
HeldBatch make_start(const py::object& coefficient_matrix, const Vector& intercepts,
                     const Matrix& weights, Index features, bool together, const Matrix& values) {
  const HeldRows coefficients(coefficient_matrix);
  require(intercepts.size() > 0 && intercepts.size() == coefficients.rows.rows() &&
              (weights.size() == 0 ||
               (weights.cols() == intercepts.size() && weights.rows() == features)),
          "the model to start from is inconsistent");
  require(values.size() == 0 || (!together && values.rows() == coefficients.rows.cols() &&
                                 values.cols() == intercepts.size()),
          "the values to start from do not match the model");
  HeldBatch start{Batch(), coefficients.rows.cols(), features};
  const Index outputs = together ? intercepts.size() : 1;
  for (Index first = 0; first < intercepts.size(); first += outputs) {
    const auto for_each_entry = [&](auto visit) {
      coefficients.rows.visit([&](const auto& view) {
        for (Index o = 0; o < outputs; ++o)
          view.for_each(first + o, [&](Index row, double value) { visit(row, o, value); });
      });
    };
    Machine machine;
    IndexList& rows = machine.rows;
    for_each_entry([&](Index row, Index, double) { rows.push_back(row); });
    std::ranges::sort(rows);
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
    if (values.size() > 0) rows = index_range(values.rows()), machine.values = values.col(first);
    machine.coefficients = Matrix::Zero(std::ssize(rows), outputs);
    for_each_entry([&](Index row, Index o, double value) {
      machine.coefficients(std::ranges::lower_bound(rows, row) - rows.begin(), o) = value;
    });
    machine.intercepts = intercepts.segment(first, outputs);
    if (weights.size() > 0) machine.weights = weights.middleCols(first, outputs);
    require(machine.coefficients.allFinite() && machine.intercepts.allFinite() &&
                machine.weights.allFinite(),
            "the model to start from is not finite");
    start.batch.machines.emplace_back(machine, Indices());
    start.batch.reports.emplace_back();
  }
  return start;
}

// The rows that have a coefficient, in the order given, and their coefficients as CSR arrays.
py::tuple sparse_coefficients(const HeldBatch& held, const Array<Index>& order) {
  const auto for_each_entry = [&](auto visit) {
    std::int32_t output = 0;
    for (const PackedMachine& machine : held.batch.machines) {
      const auto rows = machine.rows();
      const double* value = machine.coefficients().data();
      for (std::size_t left = machine.intercepts().size(); left > 0; --left, ++output) {
        for (const Index row : rows) {
          if (*value != 0) visit(row, output, *value);
          ++value;
        }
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

// A part of every machine, joined end to end.
template <auto part, class T = double>
py::array joined(const HeldBatch& held) {
  Index size = 0;
  for (const PackedMachine& machine : held.batch.machines) size += std::ssize((machine.*part)());
  py::array_t<T> all(size);
  T* out = all.mutable_data();
  for (const PackedMachine& machine : held.batch.machines)
    out = std::ranges::copy((machine.*part)(), out).out;
  return all;
}

// Features × outputs, or None.
py::object weight_matrix(const HeldBatch& held) {
  if (held.batch.machines.front().weights().empty()) return py::none();
  std::vector<const double*> columns;
  for (const PackedMachine& machine : held.batch.machines) {
    const auto weights = machine.weights();
    for (Index at = 0; at < std::ssize(weights); at += held.features)
      columns.push_back(&weights[at]);
  }
  const Index outputs = std::ssize(columns);
  py::array_t<double> all({held.features, outputs});
  double* out = all.mutable_data();
  // A few outputs at a time, so that both what is read and what is written fill cache lines.
  constexpr Index kBand = 32;
  for (Index first = 0; first < outputs; first += kBand) {
    const Index last = std::min(outputs, first + kBand);
    for (Index k = 0; k < held.features; ++k) {
      for (Index o = first; o < last; ++o) out[k * outputs + o] = columns[o][k];
    }
  }
  return all;
}

// Each machine's held-out rows, and its values there, for all machines end to end.
py::tuple held_out_values(const HeldBatch& held) {
  const py::array rows = joined<&PackedMachine::held_out, Index>(held);
  py::array_t<Index> owners(rows.size());
  Index* out = owners.mutable_data();
  for (Index k = 0; k < std::ssize(held.batch.machines); ++k) {
    out = std::fill_n(out, held.batch.machines[k].held_out().size(), k);
  }
  return py::make_tuple(owners, rows, joined<&PackedMachine::held_out_values>(held));
}

using Sigmoids = Eigen::Matrix<double, Eigen::Dynamic, 2, Eigen::RowMajor>;

// One sigmoid for each group of labels.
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
  bind_settings(module);
  py::class_<HeldDataset>(module, "Dataset", py::module_local())
      .def(py::init<const py::object&, const Kernel&, const Array<Index>&, double, bool>())
      .def("train", train);
  py::class_<HeldBatch>(module, "Batch", py::module_local())
      .def(py::init(&make_start), py::arg(), py::arg(), py::arg(), py::arg(),
           py::arg("together") = false, py::arg("values") = Matrix())
      .def("values", joined<&PackedMachine::values>)
      .def("coefficients", sparse_coefficients)
      .def("intercepts", joined<&PackedMachine::intercepts>)
      .def("extras", joined<&PackedMachine::extras>)
      .def("iterations",
           [](const HeldBatch& held) {
             IndexList counts;
             for (const Report& report : held.batch.reports) counts.push_back(report.n_iter);
             return py::array(std::ssize(counts), counts.data());
           })
      .def("linear_weights", weight_matrix)
      .def("summary", [](const HeldBatch& held) { return summarise(held.batch.reports); })
      .def("held_out_values", held_out_values);
  module.def("fit_sigmoids", fit_sigmoids);
}

}  // namespace svmcore::bindings
