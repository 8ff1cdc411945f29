#include "svmcore/models/settings.hpp"

#include <algorithm>
#include <stdexcept>

namespace svmcore {
namespace {

std::vector<const Formulation*>& known_formulations() {
  static std::vector<const Formulation*> known;
  return known;
}

void require_in_range(const char* name, bool in_range) {
  if (!in_range) throw std::invalid_argument(std::string(name) + " is out of range");
}

}  // namespace

Formulation::Formulation(std::string_view name, Trainer train, Targets targets, Index extras,
                         Stater state)
    : name(name), train(train), targets(targets), extras(extras), state(state) {
  known_formulations().push_back(this);
}

Formulation::Formulation(std::string_view name, JointTrainer train_jointly, Index most_joined,
                         Targets targets)
    : Formulation(name, nullptr, targets) {
  this->train_jointly = train_jointly, this->most_joined = most_joined;
}

const Formulation& Formulation::named(std::string_view name) {
  for (const Formulation* model : known_formulations()) {
    if (model->name == name) return *model;
  }
  throw std::invalid_argument("unknown model " + std::string(name));
}

void Settings::check() const {
  const auto positive = [](double value) { return value > 0 && value < kInfinity; };
  const auto not_negative = [](double value) { return value >= 0 && value < kInfinity; };
  require_in_range("tol", tol > 0);
  require_in_range("max_iter", max_iter.value_or(0) >= 0);
  require_in_range("C", C > 0);
  require_in_range("C_rest", positive(C_rest));
  require_in_range("epsilon", not_negative(epsilon));
  require_in_range("mu", positive(mu));
  require_in_range("nu", positive(nu));
  require_in_range("nu_rest", positive(nu_rest));
  require_in_range("alpha", alpha > 0);
  for (const double quantile : quantiles)
    require_in_range("quantile", quantile > 0 && quantile < 1);
  require_in_range("intercept_scaling", positive(intercept_scaling));
  require_in_range("kappa", not_negative(kappa));
  require_in_range("p", positive(p));
  require_in_range("eta", not_negative(eta));
  require_in_range("cost_growth", not_negative(cost_growth));
  if (!std::ranges::is_sorted(basis)) throw std::invalid_argument("the basis must ascend");
}

}  // namespace svmcore
