#pragma once

#include "svmcore/core/run.hpp"
#include "svmcore/kernels/dataset.hpp"
#include "svmcore/models/settings.hpp"

namespace svmcore {

// A trained machine: output o is  Σᵢ coefficients(i, o) k(x[rows[i]], x) + intercepts[o].
struct Machine {
  IndexList rows = {};       // ascending
  Matrix coefficients = {};  // rows × outputs; nearly every model has one output
  Vector intercepts = {};
  // Features × outputs, for a linear kernel. Where it is left empty, it is Xᵀ · coefficients.
  Matrix weights = {};
  Vector extras = {};  // what else the model's prediction needs: thresholds, a radius
  // The first output, less its intercept, at `rows` and at Task::held_out. Either may be empty.
  Vector values = {}, held_out_values = {};

  double values_error = kInfinity;  // a bound on that of `values`, if one is known

  // Multiplies the function by a constant.
  void rescale(double factor);
};

// How the machines of one batch relate to each other.
struct Siblings {
  Index count = 1;
  Index concurrent = 1;       // how many are trained at once
  bool same_rows = false;     // whether there are several, and all see the same rows
  bool keep_weights = false;  // whether the model will predict by a linear kernel's weights
  Allowance matrices;         // the cache's ceiling on the matrices that a plan chooses to store
  OnceMap shared = {};        // what only one of them needs to compute
};

// One machine to train.
struct Task {
  Dataset& data;
  const Settings& settings;
  Run& run;
  Siblings& siblings;
  Index number = 0;         // among its siblings
  IndexList rows = {};      // those of positive weight, ascending
  Vector targets = {};      // per row: ±1, 0 on a rest row, the class, or the regression target
  Vector weights = {};      // per row: sample weight times class weight
  IndexList held_out = {};  // rows of weight zero at which values are wanted, ascending
  // An earlier fit of this machine to start from, or null. Its rows may differ from this task's.
  const Machine* start = nullptr;
  const Report* start_report = nullptr;
  const Matrix* whitening = nullptr;  // of a feature map's rows: see Features
  const Machine* swept = nullptr;     // where sweeps with its siblings have brought it, or null

  Index size() const { return std::ssize(rows); }

  const Machine* best_start() const { return swept ? swept : start; }

  // The same rows without a start, under other settings or in another run.
  Task afresh(const Settings& other_settings, Run& other_run) const {
    return {data, other_settings, other_run, siblings, number, rows, targets, weights, held_out};
  }

  // weights · C
  Vector costs() const { return settings.C * weights; }
  // The same, but with C_rest on the rest rows.
  Vector three_way_costs() const;
};

// The entries of `values`, which belong to the rows `from`, at the rows `to`. Both ascend.
Vector gather(Indices from, const Vector& values, Indices to, double missing);

// A machine's coefficients at these rows; empty if there is no machine.
Vector coefficients_at(const Machine* machine, Indices rows);

// A machine's weights on the features of X, for a linear kernel.
Matrix linear_weights(const Machine& machine, const Rows& X, ThreadPool& pool);

}  // namespace svmcore
