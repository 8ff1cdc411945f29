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
  std::map<std::string, double> numbers;     // C, epsilon, ..., and the solver's options
  std::map<std::string, std::string> words;  // loss, smoothing, kernel_form, ...
  IndexList basis;                           // rows of a reduced feature map; empty for none
  double tol = 1e-3;
  Index max_iter = -1;
};

// A trained machine: output o is  Σᵢ coefficients(i, o) k(x[rows[i]], x) + intercepts[o].
struct Machine {
  IndexList rows = {};
  Matrix coefficients = {};  // rows × outputs; nearly every model has one output
  Vector intercepts = {};
  // Features × outputs, for a linear kernel. Where it is left empty, it is Xᵀ · coefficients.
  Matrix weights = {};
  Vector extras = {};  // what else the model's prediction needs: thresholds, a radius
  // The first output, less its intercept, at Task::rows and then Task::held_out. It may be left
  // empty, and is then computed on demand.
  Vector values = {};
};

// One machine to train.
struct Task {
  Dataset& data;
  const Settings& settings;
  Run& run;
  IndexList rows = {};      // those of positive weight, ascending
  Vector targets = {};      // per row: ±1, 0 on a rest row, or the regression target
  Vector weights = {};      // per row: sample weight times class weight
  IndexList held_out = {};  // rows of weight zero at which values are wanted
  // An earlier fit of this machine to start from, or null. Its rows may differ from this task's.
  const Machine* start = nullptr;

  Index size() const { return std::ssize(rows); }
  double number(const std::string& name) const;
  double number(const std::string& name, double fallback) const;
  const std::string& word(const std::string& name) const;
  // The start's coefficients at this task's rows; empty if there is no start.
  Vector start_coefficients() const;
};

}  // namespace svmcore
