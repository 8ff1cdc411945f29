// Neighbourhoods are coupled in two ways. The kernel couples those that touch: each sweep cuts the
// space differently, so that rows parted by one are together in the next. Σβ couples them all: each
// may change its own sum against a reservoir, priced as in the method of multipliers, and what is
// left over at the end is spread over some variables.
#include "svmcore/smo/neighbourhoods.hpp"

#include "svmcore/kernels/locality.hpp"
#include "svmcore/smo/setup.hpp"

namespace svmcore {
namespace {

// Larger neighbourhoods need fewer sweeps, but their steps leave the processor's caches. Between
// 512 and 1,024, this size was the quickest.
constexpr Index kNeighbourhood = 768;
// A neighbourhood is solved until its violation has fallen to this share, or to this share of the
// goal, as its neighbours will undo some of it. It takes at most so many steps for each variable.
constexpr double kBlockFall = 0.1, kBlockAim = 0.4;
constexpr Index kBlockStepsPerVariable = 8;
// Neighbourhoods that are solved at once do not see one another's moves. The number of turns in a
// sweep adapts, to keep what they share of the curvature between these two figures.
constexpr double kWeakCoupling = 0.05, kStrongCoupling = 0.3;
// The reservoir is this stiff, against the neighbourhoods of one turn together. Above 2, their sums
// would overshoot. After a sweep, the multipliers take over this share of its price.
constexpr double kReservoirStiffness = 0.7, kMultiplierStep = 0.5;
// Row sums of K are estimated at this many variables.
constexpr Index kRowSumSamples = 64;
// A variable takes at most this share of the goal, as a change in its slope, of the leftover sum.
constexpr double kLeftoverShare = 0.1;

}  // namespace

NeighbourhoodSolver::NeighbourhoodSolver(Iterate& iterate, Index block_limit, Run& run)
    : iterate_(iterate),
      state_(iterate.state),
      data_(iterate.kernel.data),
      pool_(run.pool),

      block_size_(std::min(block_limit, kNeighbourhood) -
                  state_.problem.groups()),  // less the reservoirs
      excess_(state_.problem.groups()) {}

RoundResult NeighbourhoodSolver::solve(const IndexList& variables, double goal, int max_sweeps,
                                       Index max_steps) {
  goal_ = goal, progress_ = {};
  prepare(variables);
  iterate_.focus(variables);
  for (int k = 0; k < max_sweeps && sweep(max_steps); ++k) {
  }
  for (int g = 0; g < state_.problem.groups(); ++g) restore_sum(g);
  progress_.move = iterate_.unfocus();
  return std::move(progress_);
}

// A shift in the multiplier moves each variable by about 1 / (its row sum of K). The compliance is
// the sum of those.
void NeighbourhoodSolver::prepare(const IndexList& variables) {
  variables_ = variables;
  IndexList rows, sample;
  for (const Index i : variables) rows.push_back(std::max<Index>(0, state_.problem.rows[i]));
  coordinates_ = coordinates_of(*data_.source(pool_).source_points(), rows, pool_);
  for (Index s = 0; s < kRowSumSamples; ++s)
    sample.push_back(rows[s * rows.size() / kRowSumSamples]);
  const Vector sums = data_.product(sample, rows, Vector::Ones(rows.size()), pool_);
  compliance_ = sums.cwiseInverse().mean() * double(rows.size());
  if (multipliers_.empty()) multipliers_ = group_multipliers(state_);
  const DualProblem& problem = state_.problem;
  const auto slack = std::ranges::find_if(variables_, [&](Index i) {
    return problem.groups() == 1 && problem.rows[i] == DualProblem::kNoRow &&
           problem.ridge[i] * compliance_ < 1;
  });
  slack_ = slack == variables_.end() ? std::nullopt : std::optional(*slack);
  if (slack_) multipliers_[0] = state_.residual[*slack_];
}

// Returns false if every neighbourhood had met the goal already.
bool NeighbourhoodSolver::sweep(Index max_steps) {
  const std::vector<IndexList> neighbourhoods = cut();
  const Index count = std::ssize(neighbourhoods), steps_before = progress_.steps;
  const Index turns =
      std::clamp<Index>(turns_per_sweep_, 2, std::max<Index>(2, ceil_div(count, 2)));
  reservoir_curvature_ =
      slack_ ? state_.diagonal[*slack_] : kReservoirStiffness * double(turns) / compliance_;
  own_curvature_ = shared_curvature_ = 0;
  for (Index turn = 0; turn < std::min(turns, count) && !pool_.monitor().reason_to_stop(); ++turn) {
    std::vector<const IndexList*> some;  // far apart in the tree
    for (Index k = turn; k < count; k += turns) some.push_back(&neighbourhoods[k]);
    solve_together(some, (max_steps - progress_.steps) / std::ssize(some));
  }
  for (std::size_t g = 0; g < excess_.size() && !slack_; ++g)
    multipliers_[g] += kMultiplierStep * reservoir_curvature_ * excess_[g];
  turns_per_sweep_ = shared_curvature_ > kStrongCoupling * own_curvature_ ? 2 * turns
                     : shared_curvature_ < kWeakCoupling * own_curvature_ ? turns - turns / 4
                                                                          : turns;
  return progress_.steps > steps_before;
}

// The leaves of a random tree, joined where they are small.
std::vector<IndexList> NeighbourhoodSolver::cut() {
  const Leaves leaves = split_in_space(coordinates_, block_size_, ++sweeps_, pool_);
  std::vector<IndexList> neighbourhoods(1);
  Index begin = 0;
  for (const Index end : leaves.ends) {
    if (std::ssize(neighbourhoods.back()) + end - begin > block_size_)
      neighbourhoods.emplace_back();
    for (; begin < end; ++begin) {
      if (const Index i = variables_[leaves.places[begin]]; i != slack_)
        neighbourhoods.back().push_back(i);
    }
  }
  return neighbourhoods;
}

Reservoir NeighbourhoodSolver::reservoir() const {
  Reservoir outside{multipliers_, reservoir_curvature_};
  for (std::size_t g = 0; g < excess_.size(); ++g)
    outside.slopes[g] += reservoir_curvature_ * excess_[g];
  return outside;
}

auto NeighbourhoodSolver::solve_one(IndexList variables, const Reservoir& outside,
                                    Index max_steps) const -> Solved {
  double violation = 0;
  for (const Index i : variables) {
    const double slope = outside.slopes[state_.group(i)];
    violation = std::max(violation, 2 * std::max(state_.up(i) - slope, slope - state_.down(i)));
  }
  if (violation <= goal_) return {};
  std::ranges::sort(variables);
  const auto block = BlockSmo::make(iterate_.kernel, pool_);
  const BlockGoal goal{std::max(kBlockAim * goal_, kBlockFall * violation),
                       std::min(max_steps, kBlockStepsPerVariable * std::ssize(variables)),
                       &outside};
  RoundResult done = block->solve(state_, variables, goal);
  return {std::move(done), block->curvature()};
}

void NeighbourhoodSolver::solve_together(const std::vector<const IndexList*>& neighbourhoods,
                                         Index max_steps) {
  const Reservoir outside = reservoir();
  std::vector<Solved> solved(neighbourhoods.size());
  pool_.for_each(std::ssize(solved),
                 [&](Index k) { solved[k] = solve_one(*neighbourhoods[k], outside, max_steps); });
  std::vector<std::pair<Index, double>> values;
  double own_curvature = 0;
  for (const auto& [done, curvature] : solved) {
    const auto& [variables, after] = done.move;
    for (std::size_t k = 0; k < variables.size(); ++k) values.emplace_back(variables[k], after[k]);
    const Vector changes =
        Vector::Map(after.data(), std::ssize(after)) - state_.beta(Indices(variables));
    own_curvature += curvature + reservoir_share(variables, changes);
    progress_.steps += done.steps, progress_.work += done.work;
    progress_.kernel_values += done.kernel_values;
  }
  std::ranges::sort(values, {}, &std::pair<Index, double>::first);
  Move move;
  for (const auto& [variable, value] : values) move.add(variable, value);
  if (move.size() > 0) apply(move, own_curvature);
}

// What the reservoirs add to the curvature of a move.
double NeighbourhoodSolver::reservoir_share(Indices moved, const Vector& changes) const {
  Vector sums = Vector::Zero(state_.problem.groups());
  for (Index k = 0; k < changes.size(); ++k) sums[state_.group(moved[k])] += changes[k];
  return reservoir_curvature_ * sums.squaredNorm();
}

// `own_curvature` is what the move would have if its neighbourhoods did not interact.
void NeighbourhoodSolver::apply(const Move& move, double own_curvature) {
  const Indices moved = move.variables;
  const Vector start = state_.beta(moved), before = state_.residual(moved);
  const Vector changes = Vector::Map(move.values.data(), move.size()) - start;
  iterate_.apply(move);
  const double curvature =
      changes.dot(before - state_.residual(moved)) + reservoir_share(moved, changes);
  own_curvature_ += own_curvature, shared_curvature_ += std::abs(curvature - own_curvature);
  if (curvature > 2 * own_curvature && own_curvature > 0) {  // together they went too far
    const Vector shorter = start + own_curvature / curvature * changes;
    iterate_.apply({move.variables, {shorter.begin(), shorter.end()}});
  }
  for (Index k = 0; k < move.size(); ++k)
    excess_[state_.group(moved[k])] += state_.beta[moved[k]] - start[k];
}

// Free variables, evenly spread, each take a little of the excess. What they cannot take goes to
// any variable with room, which those that brought the excess have.
void NeighbourhoodSolver::restore_sum(int g) {
  const Index size = std::ssize(variables_), stride = golden_stride(size);
  double& excess = excess_[g];
  multipliers_[g] = reservoir().slopes[g];
  if (slack_) return iterate_.apply({{*slack_}, {state_.beta[*slack_] - std::exchange(excess, 0)}});
  const double portion = std::max(kLeftoverShare * goal_,
                                  2 * std::abs(excess) / double(1 + iterate_.active.free_count()));
  Vector beta = state_.beta(variables_);
  for (const bool gently : {true, false}) {
    for (Index visit = 0, k = 0; visit < size && excess != 0; ++visit, k = (k + stride) % size) {
      const Index i = variables_[k];
      if (state_.group(i) != g || (gently && !state_.offsets(i).free())) continue;
      const double wanted = gently ? std::clamp(excess, -portion, portion) : excess;
      const double value =
          gently
              ? std::clamp(beta[k] - wanted, state_.floor(i, beta[k]), state_.ceiling(i, beta[k]))
              : std::clamp(beta[k] - wanted, state_.problem.lower[i], state_.problem.upper[i]);
      excess -= value == beta[k] - wanted ? wanted : beta[k] - value;
      beta[k] = value;
    }
  }
  Move move;
  for (Index k = 0; k < size; ++k) {
    if (beta[k] != state_.beta[variables_[k]]) move.add(variables_[k], beta[k]);
  }
  iterate_.apply(move);
  excess = 0;
}

}  // namespace svmcore
