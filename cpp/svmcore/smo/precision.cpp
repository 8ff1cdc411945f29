#include "svmcore/smo/precision.hpp"

#include "svmcore/kernels/locality.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// Float64 rounds this much less than float32.
constexpr double kFloat64Rounding = 0x1p-29;
// For kernels whose float32 tiles are never used: generous figures to scale down by the above.
constexpr double kTypicalRounding = 1e-6, kWorstRounding = 1e-3;
// An earlier fit is taken to have moved each variable by this many times its final value.
constexpr double kEarlierTravel = 4;
// The true bound is used if it costs no more than this share of the work so far, or than this much.
constexpr double kAffordableShare = 0.1, kTriflingWork = 3e7;
// The estimate is kept this many times above the largest error that has been seen.
constexpr double kSafetyFactor = 6;
// Residuals within this share of the violation from either extreme are recomputed, so that the
// reported violation is an exact one.
constexpr double kNearExtreme = 0.02;
// A recomputation leaves out terms that together are below this share of tol.
constexpr double kSkippedShare = 1e-3;

}  // namespace

ResidualErrors::ResidualErrors(DualState& state, RowMap& map, Dataset& data,
                               const OperatorChoice& choice, Run& run)
    : state_(state),
      map_(map),
      data_(data),
      afresh_(choice.uncached()),
      run_(run),
      rounding_(state.beta.size()),
      epoch_of_(state.beta.size()) {
  const DualProblem& problem = state.problem;
  const auto* by_row = data.source(run.pool).has_float_tiles() ? &data.rounding(run.pool) : nullptr;
  for (Index i = 0; i < problem.size(); ++i) {
    if (by_row && problem.rows[i] != DualProblem::kNoRow) {
      rounding_[i] = (*by_row)[problem.rows[i]];
    } else {
      const double size = std::clamp(std::sqrt(std::abs(state.diagonal[i])), 1e-150, 1e150);
      rounding_[i] = {kTypicalRounding * size, kWorstRounding * size, size};
    }
    mean_rounding_ += rounding_[i].typical / double(problem.size());
  }
}

void ResidualErrors::add(Indices variables, std::span<const double> changes,
                         const KernelOperator& kernel) {
  const double precision = kernel.rounded ? 1 : kFloat64Rounding;
  Drift more{.skipped = kernel.negligible * double(variables.size())};
  for (std::size_t k = 0; k < variables.size(); ++k) {
    const double size = precision * std::abs(changes[k]) * rounding_[variables[k]].magnitude;
    more.sizes += size, more.squared_sizes += size * size;
  }
  add_drift(more);
}

void ResidualErrors::add_history(double error) {
  if (error < kInfinity) return add_drift({.skipped = error});
  const double precision = data_.source(run_.pool).has_float_tiles() ? 1 : kFloat64Rounding;
  Drift more{.sizes = kInfinity};
  for (Index i = 0; i < state_.beta.size(); ++i) {
    more.squared_sizes +=
        std::pow(precision * kEarlierTravel * state_.beta[i] * rounding_[i].magnitude, 2);
  }
  if (afresh_.afresh == Access::cells) more.skipped = kInfinity;
  add_drift(more);
}

void ResidualErrors::add_drift(Drift more) {
  for (Drift& epoch : epochs_) {
    epoch.sizes = std::nextafter(epoch.sizes + more.sizes, kInfinity);  // no change is too small
    epoch.squared_sizes += more.squared_sizes, epoch.skipped += more.skipped;
  }
}

void ResidualErrors::recompute(Indices variables) {
  const DualProblem& problem = state_.problem;
  const double count = 1 + double((state_.beta.array() != 0).count());
  const KernelOperator exact(data_, afresh_, Precision::float64, kSkippedShare * run_.tol / count,
                             run_.pool);
  Vector residual = problem.target - problem.ridge.cwiseProduct(state_.beta);
  RowMap::Targets targets = map_.targets(variables, Reuse::once);
  map_.subtract_product(exact, targets, variables, index_range(problem.size()), state_.beta,
                        residual, run_);

  // Terms of one sign often come together, so partial sums grow as large as all the terms.
  double sizes = 0, largest = 0;
  for (Index i = 0; i < problem.size(); ++i)
    sizes += std::abs(state_.beta[i]) * rounding_[i].magnitude;
  for (const Index i : variables) largest = std::max(largest, rounding_[i].magnitude);
  const double rounding = 0.5 * std::numeric_limits<double>::epsilon() * largest * sizes;
  unresolved_ = std::max(unresolved_, exact.negligible * count + rounding);
  if (epochs_.back().sizes > 0) epochs_.emplace_back();
  for (const Index i : variables) {
    state_.residual[i] = residual[i];
    epoch_of_[i] = std::int32_t(epochs_.size() - 1);
  }
}

double ResidualErrors::estimated_rounding(Index i) const {
  return rounding_[i].typical * std::sqrt(epochs_[epoch_of_[i]].squared_sizes);
}

double ResidualErrors::error(Index i, Certainty certainty) const {
  const Drift& drift = epochs_[epoch_of_[i]];
  return drift.skipped + (certainty == Certainty::bound ? rounding_[i].worst * drift.sizes
                                                        : safety_ * estimated_rounding(i));
}

IndexList ResidualErrors::doubtful(ActiveSet& active, Certainty certainty) const {
  const GroupExtremes& extremes = active.extremes();
  const double allowed = 0.5 * run_.tol - unresolved_;
  IndexList variables;
  for (int g = 0; g < state_.problem.groups(); ++g) {
    const double middle = extremes[g].middle();
    const double among_worst = (0.5 - kNearExtreme) * extremes[g].violation();
    for (Index i = state_.problem.group_begin(g); i < state_.problem.group_end(g); ++i) {
      if (epochs_[epoch_of_[i]].sizes == 0) continue;
      const auto [up, down] = active.offsets(i);
      const double excess =
          std::max(state_.residual[i] + up - middle, middle - state_.residual[i] - down);
      const bool may_be_worst =
          excess > among_worst && error(i, Certainty::bound) > kNearExtreme * run_.tol;
      if (may_be_worst || excess + error(i, certainty) > allowed) variables.push_back(i);
    }
  }
  return variables;
}

double ResidualErrors::confirm(ActiveSet& active) {
  const Index support = (state_.beta.array() != 0).count();
  const KernelOperator exact(data_, afresh_, Precision::float64, run_.tol, run_.pool);
  const double affordable = std::max(kTriflingWork, kAffordableShare * run_.work);
  Certainty certainty = Certainty::bound;
  for (bool first = true;; first = false) {
    const double violation = worst_violation(active.scan()) + 2 * unresolved_;
    if (!first && violation > run_.tol) return violation;
    IndexList variables = doubtful(active, certainty);
    if (first && exact.cost(support, std::ssize(variables)) > affordable) {
      variables = doubtful(active, certainty = Certainty::estimate);
    }
    run_.report.estimated = certainty == Certainty::estimate;
    if (variables.empty()) return violation;
    const Vector before = state_.residual(variables);
    Vector expected(before.size()), skipped(before.size());
    for (Index k = 0; k < before.size(); ++k) {
      expected[k] = estimated_rounding(variables[k]) + 1e-300;
      skipped[k] = epochs_[epoch_of_[variables[k]]].skipped;
    }
    recompute(variables);
    const Vector errors = (state_.residual(variables) - before).cwiseAbs() - skipped;
    safety_ = std::max(safety_, kSafetyFactor * errors.cwiseQuotient(expected).maxCoeff());
  }
}

}  // namespace svmcore
