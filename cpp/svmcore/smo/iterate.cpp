#include "svmcore/smo/iterate.hpp"

#include <utility>

#include "svmcore/linalg/row_products.hpp"
#include "svmcore/smo/setup.hpp"

namespace svmcore {
namespace {

// Products may leave out terms below this share of tol. Their sum is bounded and checked at the
// end; this share keeps its true size, as signs alternate, near float32's rounding.
constexpr double kNegligibleShare = 1e-4;
// The work of scanning, selecting and updating one active variable in a round.
constexpr double kRoundCost = 250;

}  // namespace

Iterate::Iterate(DualState& state, RowMap& map, ResidualErrors& errors, Dataset& data,
                 const OperatorChoice& choice, Precision precision, Run& run)
    : state(state),
      active(state, run.pool),
      kernel(data, choice, precision, kNegligibleShare * run.tol, run.pool),
      objective(dual_objective(state)),
      map_(map),
      errors_(errors),
      run_(run) {
  retarget();
}

void Iterate::apply(const Move& move, const Vector& response) {
  if (move.size() == 0) return;
  const DualProblem& problem = state.problem;
  const Indices moved = move.variables;
  const Vector before = state.residual(moved);
  Vector changes(move.size());
  for (Index k = 0; k < move.size(); ++k) {
    const Index i = moved[k];
    changes[k] = move.values[k] - state.beta[i];
    objective += problem.epsilon[i] * (std::abs(move.values[k]) - std::abs(state.beta[i]));
    state.beta[i] = move.values[k];
    active.record(i, changes[k]);
  }
  errors_.add(moved, as_span(changes), kernel);
  run_.work += kRoundCost * double(tracked().size());
  if (response.size() > 0) {
    state.residual(Indices(active.variables())) -= response;
  } else {
    map_.subtract_product(kernel, targets_, tracked(), moved, changes, state.residual, run_);
    state.residual(moved) -= problem.ridge(moved).cwiseProduct(changes);
  }
  objective -= 0.5 * changes.dot(before + state.residual(moved));
}

void Iterate::focus(const IndexList& variables) {
  focus_ = variables, beta_at_focus_ = state.beta(Indices(variables));
  if (std::ssize(focus_) < active.size()) retarget();
}

Move Iterate::unfocus() {
  const IndexList focus = std::exchange(focus_, {});
  const Vector beta = state.beta(Indices(focus));
  if (std::ssize(focus) < active.size()) {
    IndexList others;
    std::ranges::set_difference(active.variables(), focus, std::back_inserter(others));
    catch_up(others, focus, beta - beta_at_focus_);
    retarget();
  }
  Move move = move_between(beta_at_focus_, beta);
  for (Index& place : move.variables) place = focus[place];
  return move;
}

void Iterate::shrink() {
  if (active.shrink()) retarget();
}

// Each cohort has missed the changes since it left, which include those that later ones missed.
void Iterate::unshrink() {
  if (active.complete()) return;
  const std::vector<ActiveSet::Cohort> cohorts = active.restore();

  Vector missed = Vector::Zero(state.beta.size());
  std::vector<char> listed(missed.size());
  IndexList moved;
  for (auto cohort = cohorts.rbegin(); cohort != cohorts.rend(); ++cohort) {
    for (std::size_t k = 0; k < cohort->moved.size(); ++k) {
      const Index i = cohort->moved[k];
      if (!std::exchange(listed[i], 1)) moved.push_back(i);
      missed[i] += cohort->changes[k];
    }

    catch_up(cohort->variables, moved, missed(Indices(moved)));
  }
  retarget();
}

void Iterate::catch_up(Indices variables, Indices moved, const Vector& changes) {
  RowMap::Targets targets = map_.targets(variables, Reuse::once);
  map_.subtract_product(kernel, targets, variables, moved, changes, state.residual, run_);
}

void Iterate::retarget() { targets_ = map_.targets(tracked(), Reuse::often); }

}  // namespace svmcore
