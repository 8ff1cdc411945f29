#include "svmcore/smo/newton_finish.hpp"

#include <utility>

#include "svmcore/smo/face_newton.hpp"
#include "svmcore/smo/interior_step.hpp"
#include "svmcore/smo/setup.hpp"
#include "svmcore/smo/smo.hpp"

namespace svmcore {
namespace {

// A face of this size is allowed however small the cache is.
constexpr Index kLeastFace = 16;
// A factorisation costs about ⅕ n² (n + this), as small ones run below the peak.
constexpr double kFactorOverhead = 1000;
// Newton's method on the face meets about as many bounds as SMO did in this last share of its slow
// progress. It waits until that has cost twice as much, but for no more factorisations than this.
constexpr double kRecentShare = 0.25, kLongestFaceWait = 64;
// The interior-point method takes this many factorisations, and starts once slow progress has cost
// this share of them, which is enough to judge its rate.
constexpr double kInteriorFactors = 24, kInteriorPatience = 0.2;
// It takes this many variables for each free one. Smaller faces are quick bound by bound.
constexpr double kInteriorReach = 1.2;
constexpr Index kLeastInteriorFace = 300;
// It is wasted while far more variables than its own are still in play.
constexpr Index kMostActivePerDoubtful = 4;
// The face must be solved about this many times, as it cannot free a variable.
constexpr double kFaceRepeats = 3;

}  // namespace

void NewtonFinish::note(const RoundResult& round, double step_cost) {
  const Move& move = round.move;
  Index stayed_free = 0;
  double changed = 0;
  for (Index k = 0; k < move.size(); ++k) {
    const Index i = move.variables[k];
    const bool is = iterate_.active.offsets(i).free(), was = std::exchange(was_free_[i], is);
    stayed_free += was && is, changed += was != is;
  }
  const Index spared_steps = std::max<Index>(0, round.steps - move.size() + stayed_free);
  const double work =
      iterate_.kernel.cost(stayed_free, iterate_.active.size()) + step_cost * double(spared_steps);
  slow_work_ += work, all_slow_work_ += work, work_since_interior_ += work;
  const double kept =
      all_slow_work_ > 0 ? std::max(0.0, 1 - work / (kRecentShare * all_slow_work_)) : 0;
  recent_changes_ = kept * recent_changes_ + changed;
}

double NewtonFinish::factor_cost(Index size) const {
  const double n = double(size);
  return 0.2 * n * n * (n + kFactorOverhead);
}

Index NewtonFinish::most_variables(int matrices) const {
  return std::max(kLeastFace, Index(std::sqrt(data_.newton_memory(run_.pool).total /
                                              (matrices * sizeof(double)))));
}

// If the violation goes on falling as it did over the latter half of the slow progress.
double NewtonFinish::work_left(double violation) {
  if (!marks_.empty()) violation = std::min(violation, marks_.back().least_violation);
  marks_.push_back({all_slow_work_, violation});
  const Mark& half = *std::ranges::lower_bound(marks_, 0.5 * all_slow_work_, {}, &Mark::slow_work);
  const double fall = std::log(half.least_violation / violation);
  if (!(fall > 0)) return kInfinity;
  return (all_slow_work_ - half.slow_work) * std::log(violation / run_.tol) / fall;
}

Move NewtonFinish::step_if_due(double violation) {
  const double left = work_left(violation);
  const Index free = iterate_.active.free_count(), size = std::min(free, most_variables(1));
  const double n = double(size);
  const double setup = 2 * kFloat64Cost * data_.source(run_.pool).cost() * n * n +
                       iterate_.kernel.cost(size, iterate_.active.size());
  const double bound_by_bound = (2 + recent_changes_) * face_step_cost(size);
  const Index doubtful =
      std::min({Index(kInteriorReach * double(free)), iterate_.active.size(), most_variables(2)});
  const double interior = kInteriorFactors * factor_cost(doubtful);
  if (interior_helps_ && free >= kLeastInteriorFace && free < doubtful &&
      interior < kFaceRepeats * bound_by_bound &&
      iterate_.active.size() <= kMostActivePerDoubtful * doubtful && left > interior &&
      std::min(slow_work_, work_since_interior_) > kInteriorPatience * interior) {
    RoundResult step = interior_step(variables_in_doubt(doubtful));
    interior_helps_ = step.move.size() > 0, work_since_interior_ = -step.work;
    // It leaves the face nearly known, so Newton's method may soon follow, and meet few bounds.
    slow_work_ = recent_changes_ = 0;
    for (Index k = 0; k < step.move.size(); ++k) {
      const Index i = step.move.variables[k];
      was_free_[i] = iterate_.state.offsets(i, step.move.values[k]).free();
    }
    return std::move(step.move);
  }
  const double face = setup + factor_cost(size);
  // A part of the face leaves the rest to SMO, so it is worth less.
  const double wait = size < free ? kLongestFaceWait * face * std::pow(double(free) / n, 2)
                                  : std::min(kLongestFaceWait * face, 2 * (face + bound_by_bound));
  return std::min(slow_work_, left) > wait ? face_step_on_part(size) : Move();
}

// Where the whole face does not fit in memory, its parts take turns.
Move NewtonFinish::face_step_on_part(Index size) {
  IndexList free = iterate_.active.free_variables();
  if (const Index count = std::ssize(free); count > size) {
    std::ranges::rotate(free, free.begin() + ++turns_ * golden_stride(count) % count);
    free.resize(size);
    std::ranges::sort(free);
  }
  RoundResult step = face_step(free, slow_work_);
  slow_work_ = std::min(0.0, slow_work_ - 2 * step.work);
  return std::move(step.move);
}

RoundResult NewtonFinish::face_step(const IndexList& free, double max_work) {
  if (free.size() < 2) return {};
  const DualState& state = iterate_.state;
  const Allowance::Lease lease(data_.newton_memory(run_.pool),
                               double(sizeof(double) * free.size() * free.size()), run_.pool);
  return account(minimise_on_face(state, free, hessian_block(state.problem, free, data_, run_.pool),
                                  max_work, run_.pool));
}

// The free variables, and then those that are nearest to wanting to move.
IndexList NewtonFinish::variables_in_doubt(Index count) const {
  const DualState& state = iterate_.state;
  const std::vector<double> multipliers = group_multipliers(state);
  const auto slack = [&](Index i) {
    const double b = multipliers[state.group(i)];
    return state.offsets(i).free() ? -kInfinity : std::min(b - state.up(i), state.down(i) - b);
  };
  IndexList variables = iterate_.active.variables();
  std::ranges::nth_element(variables, variables.begin() + count - 1, {}, slack);
  variables.resize(count);
  std::ranges::sort(variables);
  return variables;
}

RoundResult NewtonFinish::interior_step(const IndexList& variables) {
  const DualState& state = iterate_.state;
  const Indices some = variables;
  if (!(state.problem.upper(some) - state.problem.lower(some)).allFinite()) return {};
  const Allowance::Lease lease(data_.newton_memory(run_.pool),
                               double(2 * sizeof(double) * some.size() * some.size()), run_.pool);
  RoundResult step = minimise_by_interior_point(
      state, variables, hessian_block(state.problem, some, data_, run_.pool), run_.pool);
  step.work = double(step.steps) * factor_cost(std::ssize(some));
  return account(std::move(step));
}

RoundResult NewtonFinish::account(RoundResult step) {
  run_.work += step.work;
  run_.report.indefinite |= step.negative_curvature;
  if (step.move.size() > 0) run_.mention(Method::newton), run_.explain(kNewtonFinish);
  return step;
}

}  // namespace svmcore
