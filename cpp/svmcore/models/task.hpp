#pragma once

#include <map>
#include <string>

#include "svmcore/core/run.hpp"
#include "svmcore/kernels/dataset.hpp"

namespace svmcore {

// What all the machines of one fit have in common.
struct Settings {
  std::string model;
  std::string solver = "auto";
  std::map<std::string, double> numbers = {};     // C, epsilon, ..., and the solver's options
  std::map<std::string, std::string> words = {};  // loss, smoothing, kernel_form, ...
  IndexList basis = {};                           // rows of a reduced feature map; empty for none
  double tol = 1e-3;
  Index max_iter = -1;
};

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

  // Multiplies the function by a constant.
  void rescale(double factor);
};

// One machine to train.
struct Task {
  Dataset& data;
  const Settings& settings;
  Run& run;
  OnceMap& shared;          // with the other machines of this call
  bool shares_rows;         // whether they all have the same rows
  IndexList rows = {};      // those of positive weight, ascending
  Vector targets = {};      // per row: ±1, 0 on a rest row, the class, or the regression target
  Vector weights = {};      // per row: sample weight times class weight
  IndexList held_out = {};  // rows of weight zero at which values are wanted, ascending
  // An earlier fit of this machine to start from, or null. Its rows may differ from this task's.
  const Machine* start = nullptr;
  const Report* start_report = nullptr;

  Index size() const { return std::ssize(rows); }
  bool solver_is(const char* name) const { return settings.solver == name; }
  double number(const std::string& name) const;
  double number(const std::string& name, double fallback) const;
  std::string word(const std::string& name, const std::string& fallback = "") const;

  // weights · C, with C_rest on rest rows where the model has one.
  Vector costs() const;
  // The start's coefficients at this task's rows; empty if there is no start.
  Vector start_coefficients() const;
};

// The entries of `values`, which belong to the rows `from`, at the rows `to`. Both ascend.
Vector gather(Indices from, const Vector& values, Indices to, double missing);

// A machine's weights on the features of X, for a linear kernel.
Matrix linear_weights(const Machine& machine, const Rows& X, ThreadPool& pool);

[[noreturn]] void refuse_solver(const Task& task);

}  // namespace svmcore
