// The typed values that go into a fit and come out of it.
#include <pybind11/native_enum.h>

#include "bindings/fitting.hpp"

namespace svmcore::bindings {
namespace {

template <class Enum>
void bind_enum(py::module_& module, const char* name,
               std::initializer_list<std::pair<const char*, Enum>> members) {
  py::native_enum<Enum> bound(module, name, "enum.Enum");
  for (const auto& [member, value] : members) bound.value(member, value);
  bound.finalize();
}

void bind_enums(py::module_& module) {
  bind_enum<Method>(module, "Method",
                    {{"smo", Method::smo},
                     {"newton", Method::newton},
                     {"cg", Method::cg},
                     {"interior_point", Method::interior_point},
                     {"coordinate_descent", Method::coordinate_descent},
                     {"bfgs", Method::bfgs},
                     {"descent", Method::descent},
                     {"newton_cg", Method::newton_cg},
                     {"lsvm", Method::lsvm},
                     {"smoothing_newton", Method::smoothing_newton},
                     {"proximal_newton", Method::proximal_newton},
                     {"augmented_lagrangian", Method::augmented_lagrangian},
                     {"simplex", Method::simplex}});
  bind_enum<Status>(module, "Status",
                    {{"converged", Status::converged},
                     {"stalled", Status::stalled},
                     {"max_iter", Status::max_iter},
                     {"time_limit", Status::time_limit},
                     {"stopped", Status::stopped}});
  bind_enum<Loss>(module, "Loss", {{"hinge", Loss::hinge}, {"squared", Loss::squared}});
  bind_enum<Penalty>(module, "Penalty", {{"l1", Penalty::l1}, {"l2", Penalty::l2}});
  bind_enum<KernelForm>(module, "KernelForm",
                        {{"rkhs", KernelForm::rkhs}, {"generalized", KernelForm::generalized}});
  bind_enum<Smoothing>(module, "Smoothing",
                       {{"softplus", Smoothing::softplus},
                        {"quadratic", Smoothing::quadratic},
                        {"quartic", Smoothing::quartic}});
}

Layout make_layout(const Array<Index>& offsets, const Array<Index>& classes,
                   const Array<Code>& codes, std::optional<Code> others) {
  constexpr Index kMostClasses = Index{1} << 24;
  const Layout layout{checked_indices(offsets, classes.size() + 1),
                      checked_indices(classes, kMostClasses),
                      {codes.data(), codes.data() + codes.size()},
                      others};
  require(layout.machines() > 0 && layout.offsets.front() == 0 &&
              layout.offsets.back() == classes.size() && std::ranges::is_sorted(layout.offsets),
          "the layout has inconsistent offsets");
  const auto is_code = [](Code code) { return code >= -1 && code <= 1; };
  require(codes.size() == classes.size() && std::ranges::all_of(layout.codes, is_code) &&
              is_code(others.value_or(0)),
          "every listed class needs a code of -1, 0 or 1");
  for (Index machine = 0; machine < layout.machines(); ++machine) {
    const Indices listed = layout.classes_of(machine);
    require(std::ranges::adjacent_find(listed, std::greater_equal()) == listed.end(),
            "a machine's classes must ascend");
    require(others || !listed.empty(), "a machine has no classes");
  }
  return layout;
}

// Rows of (iteration, seconds, objective, violation).
RowMatrix history_of(const Report& report) {
  RowMatrix history(report.history.size(), 4);
  for (Index k = 0; k < history.rows(); ++k) {
    const Snapshot& s = report.history[k];
    history.row(k) << double(s.n_iter), s.seconds, s.objective, s.violation;
  }
  return history;
}

// For each step: the method, the reason, the words of its modes, and the three counts.
py::list path_of(const Report& report) {
  py::list steps;
  for (const PathStep& step : report.path) {
    std::vector<std::string_view> words;
    for (const Mode* mode : Mode::all()) {
      if (step.modes & mode->bit) words.push_back(mode->words);
    }
    steps.append(py::make_tuple(step.method, step.reason, words, step.machines, step.rounds,
                                step.kernel_values));
  }
  return steps;
}

}  // namespace

Monitor::Hooks hooks_for(const py::object& observer, const py::object& cancelled) {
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
  return hooks;
}

void bind_settings(py::module_& module) {
  bind_enums(module);
  py::class_<Settings>(module, "Settings", py::module_local())
      .def(py::init([](std::string_view model) { return Settings(Formulation::named(model)); }))
      .def("copy", [](const Settings& settings) { return settings; })
      .def_property(
          "model", [](const Settings& settings) { return settings.model->name; },
          [](Settings& settings, std::string_view name) {
            settings.model = &Formulation::named(name);
          })
      .def_readwrite("solver", &Settings::solver)
      .def_readwrite("tol", &Settings::tol)
      .def_readwrite("max_iter", &Settings::max_iter)
      .def_readwrite("C", &Settings::C)
      .def_readwrite("C_rest", &Settings::C_rest)
      .def_readwrite("epsilon", &Settings::epsilon)
      .def_readwrite("mu", &Settings::mu)
      .def_readwrite("nu", &Settings::nu)
      .def_readwrite("nu_rest", &Settings::nu_rest)
      .def_readwrite("alpha", &Settings::alpha)
      .def_readwrite("quantiles", &Settings::quantiles)
      .def_readwrite("loss", &Settings::loss)
      .def_readwrite("penalty", &Settings::penalty)
      .def_readwrite("smoothing", &Settings::smoothing)
      .def_readwrite("kernel_form", &Settings::kernel_form)
      .def_readwrite("basis", &Settings::basis)
      .def_readwrite("fit_intercept", &Settings::fit_intercept)
      .def_readwrite("penalize_intercept", &Settings::penalize_intercept)
      .def_readwrite("intercept_scaling", &Settings::intercept_scaling)
      .def_readwrite("class_weights", &Settings::class_weights)
      .def_readwrite("shrinking", &Settings::shrinking)
      .def_readwrite("kappa", &Settings::kappa)
      .def_readwrite("p", &Settings::p)
      .def_readwrite("eta", &Settings::eta)
      .def_readwrite("refits", &Settings::refits)
      .def_readwrite("cost_growth", &Settings::cost_growth);
  py::class_<Layout>(module, "Layout", py::module_local()).def(py::init(&make_layout));
  py::class_<Report>(module, "Report", py::module_local())
      .def_readonly("status", &Report::status)
      .def_readonly("methods", &Report::methods)
      .def_readonly("n_iter", &Report::n_iter)
      .def_readonly("objective", &Report::objective)
      .def_readonly("duality_gap", &Report::duality_gap)
      .def_readonly("violation", &Report::violation)
      .def_readonly("estimated", &Report::estimated)
      .def_property_readonly("path", path_of)
      .def_readonly("indefinite", &Report::indefinite)
      .def_readonly("without_margin", &Report::without_margin)
      .def_property_readonly("history", history_of);
}

}  // namespace svmcore::bindings
