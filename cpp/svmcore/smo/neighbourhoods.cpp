// Neighbourhoods are coupled in two ways. The kernel couples those that touch: each sweep cuts the
// space differently, so that rows parted by one are together in the next. Σβ couples them all: each
// may change its own sum against a reservoir, priced as in the method of multipliers, and what is
// left over at the end is spread over the free variables.
#include "svmcore/smo/neighbourhoods.hpp"

#include "svmcore/kernels/locality.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/smo/block_smo.hpp"
#include "svmcore/smo/row_map.hpp"
#include "svmcore/smo/setup.hpp"
#include "svmcore/smo/tune.hpp"

namespace svmcore {
namespace {

// Above this mean kernel value, all rows are neighbours.
constexpr double kWidestMeanValue = 0.1;
// A block of this size stays in the second-level cache.
constexpr Index kNeighbourhood = 512;
constexpr int kMostSweeps = 8;
// A neighbourhood is solved until its violation has fallen to this share.
constexpr double kBlockFall = 0.1;
// Neighbourhoods that are solved at once do not see one another's moves. The number of turns in a
// sweep adapts, to keep what they share of the curvature between these two figures.
constexpr double kWeakCoupling = 0.05, kStrongCoupling = 0.3;
// The residuals here only steer the search, so products may leave out this share of the goal.
constexpr double kNegligibleShare = 1e-3;

DualProblem part_of(const DualState& whole, Indices variables) {
  const DualProblem& problem = whole.problem;
  DualProblem part{.target = problem.target(variables),
                   .ridge = problem.ridge(variables),
                   .epsilon = problem.epsilon(variables),
                   .lower = problem.lower(variables),
                   .upper = problem.upper(variables)};
  for (const Index i : variables) {
    part.rows.push_back(problem.rows[i]);
    part.totals[whole.group(i)] += whole.beta[i];
  }
  if (problem.groups() == 2) {
    part.second_group = std::ranges::lower_bound(variables, problem.second_group) - variables.begin();
  }
  return part;
}

}  // namespace

// One working set, as a problem of its own.
class NeighbourhoodSolver::Round {
 public:
  Round(NeighbourhoodSolver& solver, const DualState& whole, Indices variables, double goal)
      : solver_(solver),
        pool_(solver.run_.pool),
        goal_(goal),
        problem_(part_of(whole, variables)),
        state_{problem_, whole.beta(variables), whole.residual(variables), whole.diagonal(variables)},
        everyone_(index_range(problem_.size())),
        map_(problem_, solver.data_.size()),
        targets_(map_.targets(everyone_)),
        products_((solver.precision_ == Precision::float32 ? make_streamed_products<float>
                                                           : make_streamed_products<double>)(
            solver.data_, tune("NNEG", kNegligibleShare) * goal, pool_)) {
    products_->set_active(targets_.rows);
    measure_compliance();
    if (!solver.multipliers_) {
      solver.multipliers_ = {group_multiplier(state_, 0), group_multiplier(state_, problem_.groups() - 1)};
    }
  }

  // Returns false if every neighbourhood had met the goal already.
  bool sweep(Index max_steps) {
    const std::vector<IndexList> neighbourhoods = cut();
    const Index count = std::ssize(neighbourhoods), steps_before = progress.steps;
    Index& turns = solver_.turns_per_sweep_;
    turns = std::clamp<Index>(turns, 2, std::max<Index>(2, ceil_div(count, 2)));
    curvature_ = tune("NRHO", 0.7) * double(turns) / compliance_;
    own_curvature_ = shared_curvature_ = 0;
    for (Index turn = 0; turn < turns && !pool_.monitor().reason_to_stop(); ++turn) {
      std::vector<const IndexList*> some;  // far apart in the tree
      for (Index k = turn; k < count; k += turns) some.push_back(&neighbourhoods[k]);
      if (!some.empty()) solve_together(some, (max_steps - progress.steps) / std::ssize(some));
    }
    if (tune("LOG", 0) > 1) std::printf("    sweep blocks %ld turns %ld steps %ld coupling %.3f excess %.3g shift %.3g\n", count, turns, progress.steps - steps_before, shared_curvature_ / own_curvature_, excess_[0], curvature_ * excess_[0]);
    if (shared_curvature_ > tune("NSTRONG", kStrongCoupling) * own_curvature_) {
      turns *= 2;
    } else if (shared_curvature_ < tune("NWEAK", kWeakCoupling) * own_curvature_) {
      turns -= turns / 4;
    }
    return progress.steps > steps_before;
  }

  // A feasible point near the last one.
  Vector finish() {
    for (int g = 0; g < problem_.groups(); ++g) {
      (*solver_.multipliers_)[g] = reservoir().slopes[g];
      spread_excess(g);
    }
    return feasible_point(problem_, state_.beta);
  }

  Progress progress;

 private:
  // A shift in the multiplier moves each free variable by about 1 / (its row sum of K).
  void measure_compliance() {
    const auto ones = map_.sources(everyone_, as_span(Vector(Vector::Ones(problem_.size()))));
    Vector sums = -problem_.ridge;
    targets_.subtract(products_->product(ones.rows, ones.coefficients), everyone_, sums, pool_);
    shares_ = (-sums).cwiseMax(state_.diagonal).cwiseInverse();
    compliance_ = shares_.sum();
    progress.work += products_->cost(problem_.size(), problem_.size());
  }

  Reservoir reservoir() const {
    const auto& multipliers = *solver_.multipliers_;
    return {{multipliers[0] + curvature_ * excess_[0], multipliers[1] + curvature_ * excess_[1]},
            curvature_};
  }

  // Leaves of a random tree, joined where they are small.
  std::vector<IndexList> cut() {
    IndexList rows = problem_.rows;
    for (Index& row : rows) row = std::max<Index>(0, row);
    const Leaves leaves = split_in_space(*solver_.data_.source(pool_).source_points(), rows,
                                         solver_.block_size, ++solver_.sweeps_, pool_);
    std::vector<IndexList> neighbourhoods(1);
    Index begin = 0;
    for (const Index end : leaves.ends) {
      if (std::ssize(neighbourhoods.back()) + end - begin > solver_.block_size) neighbourhoods.emplace_back();
      for (; begin < end; ++begin) neighbourhoods.back().push_back(leaves.places[begin]);
    }
    return neighbourhoods;
  }

  struct Solved {
    Progress progress;
    double curvature = 0;
  };

  Solved solve_one(IndexList variables, const Reservoir& reservoir, Index max_steps) const {
    double violation = 0;
    for (const Index i : variables) {
      const double slope = reservoir.slopes[state_.group(i)];
      violation = std::max(violation, 2 * std::max(state_.up(i) - slope, slope - state_.down(i)));
    }
    if (violation <= goal_) return {};
    std::ranges::sort(variables);
    const auto block = BlockSmo::make(solver_.precision_, solver_.data_, products_.get(), pool_);
    const BlockGoal goal{std::max(tune("NGOAL", 0.4) * goal_, tune("NBFALL", kBlockFall) * violation),
                         std::min(max_steps, 8 * std::ssize(variables)), &reservoir};
    Progress done = block->solve(state_, variables, goal);
    return {std::move(done), block->curvature()};
  }

  void solve_together(const std::vector<const IndexList*>& neighbourhoods, Index max_steps) {
    const Reservoir outside = reservoir();
    std::vector<Solved> solved(neighbourhoods.size());
    pool_.for_each(std::ssize(solved),
                   [&](Index k) { solved[k] = solve_one(*neighbourhoods[k], outside, max_steps); });
    std::vector<std::pair<Index, double>> values;
    double own = 0;
    for (const auto& [done, curvature] : solved) {
      double sum = 0;
      for (Index k = 0; k < done.move.size(); ++k) {
        values.emplace_back(done.move.variables[k], done.move.values[k]);
        sum += done.move.values[k] - state_.beta[done.move.variables[k]];
      }
      own += curvature + curvature_ * sum * sum;
      progress.steps += done.steps, progress.work += done.work;
    }
    std::ranges::sort(values);
    Move move;
    for (const auto& [variable, value] : values) move.add(variable, value);
    if (move.size() > 0) apply(move, own);
  }

  // `own` is the move's curvature if its neighbourhoods did not interact.
  void apply(const Move& move, double own) {
    const Indices moved = move.variables;
    const Vector changes = Vector::Map(move.values.data(), move.size()) - state_.beta(moved);
    const auto sources = map_.sources(moved, as_span(changes));
    const Vector values = products_->product(sources.rows, sources.coefficients);
    progress.work += products_->cost(move.size(), problem_.size());
    double whole = curvature_ * std::pow(changes.sum(), 2);
    for (Index k = 0; k < move.size(); ++k) {
      const Index place = targets_.place.empty() ? moved[k] : targets_.place[moved[k]];
      whole += changes[k] * ((place < 0 ? 0 : values[place]) + problem_.ridge[moved[k]] * changes[k]);
    }
    own_curvature_ += own, shared_curvature_ += std::abs(whole - own);
    // Together the moves could raise the objective. A shorter step then lowers it.
    const double length = whole > 2 * own && own > 0 ? own / whole : 1;
    for (Index k = 0; k < move.size(); ++k) {
      const Index i = moved[k];
      state_.beta[i] = length == 1 ? move.values[k] : state_.beta[i] + length * changes[k];
      state_.residual[i] -= length * problem_.ridge[i] * changes[k];
      excess_[state_.group(i)] += length * changes[k];
    }
    targets_.subtract(length * values, everyone_, state_.residual, pool_);
  }

  // In proportion to the shares, which changes all slopes about equally. Bounds leave a remainder,
  // which a few more passes take up.
  void spread_excess(int g) {
    constexpr int kPasses = 4;
    const Index begin = problem_.group_begin(g), end = problem_.group_end(g);
    for (int pass = 0; pass < kPasses; ++pass) {
      double total = 0;
      for (Index i = begin; i < end; ++i) total += state_.offsets(i).free() ? shares_[i] : 0;
      const double rate = excess_[g] / total;
      for (Index i = begin; i < end; ++i) {
        if (!state_.offsets(i).free()) continue;
        const double beta = state_.beta[i];
        state_.beta[i] = std::clamp(beta - rate * shares_[i], state_.floor(i, beta), state_.ceiling(i, beta));
        excess_[g] += state_.beta[i] - beta;
      }
    }
  }

  NeighbourhoodSolver& solver_;
  ThreadPool& pool_;
  const double goal_;
  const DualProblem problem_;
  DualState state_;
  const IndexList everyone_;
  RowMap map_;
  const RowMap::Targets targets_;
  const std::unique_ptr<KernelProducts> products_;
  Vector shares_;
  double compliance_ = 0, curvature_ = 0;  // of all the variables, and of the reservoir
  double excess_[2] = {};                  // of each group's sum
  double own_curvature_ = 0, shared_curvature_ = 0;
};

bool NeighbourhoodSolver::suits(Dataset& data, ThreadPool& pool) {
  return data.locality(pool).spread.mean_value < tune("NMEAN", kWidestMeanValue);
}

NeighbourhoodSolver::NeighbourhoodSolver(Dataset& data, Precision precision, Index block_limit, Run& run)
    : block_size(std::min(block_limit, Index(tune("NB", kNeighbourhood))) - 2),  // less the reservoirs
      data_(data),
      precision_(precision),
      run_(run) {}

Progress NeighbourhoodSolver::solve(const DualState& state, Indices variables, double goal,
                                    Index max_steps) {
  Round round(*this, state, variables, goal);
  for (int k = 0; k < tune("NSWEEPS", kMostSweeps) && round.sweep(max_steps); ++k) {
  }
  const Vector beta = round.finish();
  for (Index k = 0; k < beta.size(); ++k) {
    if (beta[k] != state.beta[variables[k]]) round.progress.move.add(variables[k], beta[k]);
  }
  return std::move(round.progress);
}

}  // namespace svmcore
