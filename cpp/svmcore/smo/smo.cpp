// From a dual problem to the outer loop: merging duplicates, the starting point, and the precision.
#include "svmcore/smo/smo.hpp"

#include "svmcore/kernels/locality.hpp"
#include "svmcore/smo/coarse_start.hpp"
#include "svmcore/smo/merged_problem.hpp"
#include "svmcore/smo/outer_loop.hpp"
#include "svmcore/smo/setup.hpp"

namespace svmcore {

const Mode kSingleBlock{"single_block", "solved as a single block, as the machine is tiny"};
const Mode kCoarseStart{"coarse_start",
                        "started from a smaller problem, as near rows can be merged"};
const Mode kNeighbourhoods{"neighbourhoods",
                           "solved by neighbourhoods, as many variables are free"};
const Mode kNewtonFinish{"newton_finish", "with Newton steps, as SMO's own were slow"};

namespace {

// The steps that SMO allows itself: this many, or this many for each variable.
constexpr Index kLeastBudget = 10'000'000, kBudgetPerVariable = 200;
// Float32 serves problems whose scale and diagonal lie this far within its range.
constexpr double kFloatScaleRange = 1e8, kFloatDiagonalRange = 1e20;
// A coarse level is solved to this share of its scale, as the next level differs by more.
constexpr double kCoarseTolerance = 0.1;
// With so few support vectors, the whole problem costs less than setting up a finer level.
constexpr Index kFewSupportVectors = 1000;
// Float32 takes the violation down by this factor, before the residuals must be made exact again.
constexpr double kFloatResolution = 1e-5;
// After a limit has ended a fit, its residuals are brought up to date if that takes no more work
// than this. Otherwise only so many are, to find the intercept.
constexpr double kPartingWork = 1e10;
constexpr Index kPartingResiduals = 64;
// A single block takes at most this many steps.
constexpr Index kSingleBlockSteps = 2000;
// It aims just below tol, to leave room for the rounding of its residuals: this share of
// ‖β‖₁ · max K.
constexpr double kSingleBlockAim = 0.99, kSingleBlockRounding = 1e-14;

// How large the residuals are: from the targets, or else from the start.
double problem_scale(const DualState& state, const Vector& first) {
  const DualProblem& problem = state.problem;
  const double spread = 0.5 * (problem.target.maxCoeff() - problem.target.minCoeff());
  if (spread > 0) return spread;
  const double term = first.cwiseProduct(state.diagonal - problem.ridge).cwiseAbs().maxCoeff();
  return term > 0 ? term : 1;
}

bool float32_suits(const SmoContext& context, const Vector& first) {
  const auto diagonal = context.state.diagonal.cwiseAbs();
  if (!context.choice.float32 || std::max(context.scale, 1 / context.scale) > kFloatScaleRange ||
      !(diagonal.maxCoeff() < kFloatDiagonalRange && diagonal.mean() > 1 / kFloatDiagonalRange)) {
    return false;
  }
  for (Index i = 0; i < first.size(); ++i) {
    if (!context.fits_float32(i, first[i])) return false;
  }
  return true;
}

DualState state_at_zero(const DualProblem& problem, Dataset& data, ThreadPool& pool) {
  return {problem, Vector::Zero(problem.size()), problem.target,
          hessian_diagonal(problem, data, pool) + problem.ridge};
}

// A feasible answer from a descent that a limit has ended, perhaps in the middle of a product.
DualSolution salvage(SmoContext& context) {
  DualState& state = context.state;
  const DualProblem& problem = state.problem;
  Run& run = context.run;
  state.beta = feasible_point(problem, state.beta);
  const double support = double((state.beta.array() != 0).count());
  const bool affordable =
      kFloat64Cost * context.data.source(run.pool).cost() * support * double(problem.size()) <
          kPartingWork &&
      (context.data.kernel.kind != KernelKind::callable || context.data.stores_gram());
  if (affordable || support == 0) {
    context.errors.recompute(index_range(problem.size()));
    run.report.violation = violation_at(state);
    if (run.report.violation <= run.tol && run.report.status != Status::stopped)
      run.report.status = Status::converged;
    return solution_at(state);
  }
  DualSolution solution = solution_at(state);
  for (int g = 0; g < problem.groups(); ++g) {
    const Index begin = problem.group_begin(g), count = problem.group_end(g) - begin;
    IndexList some;
    for (Index k = 0, stride = golden_stride(count);
         k < count && std::ssize(some) < kPartingResiduals; ++k) {
      if (const Index i = begin + k * stride % count; state.offsets(i).free()) some.push_back(i);
    }
    if (some.empty()) continue;
    context.errors.recompute(some);
    solution.multipliers[g] = 0;
    for (const Index i : some) solution.multipliers[g] += state.up(i) / double(some.size());
  }
  solution.values_are_stale = true;
  return solution;
}

// Float32 goes first. Its rounding is in proportion to the changes that it makes, so from exact
// residuals it can go on again, until the problem is too ill-conditioned for it.
DualSolution descend(const DualProblem& problem, const DualStart& start, Dataset& data,
                     const OperatorChoice& choice, const SmoStrategy& strategy, Run& run) {
  using Outcome = OuterLoop::Outcome;
  DualState state = state_at_zero(problem, data, run.pool);
  RowMap map(problem, data.size());
  ResidualErrors errors(state, map, data, choice, run);
  if (start.values.size() > 0) {
    state.beta = start.beta;
    state.residual -= start.values + problem.ridge.cwiseProduct(start.beta);
    errors.add_history(start.error);
  }
  const Vector first = feasible_point(problem, start.beta);
  Move opening = move_between(state.beta, first);
  SmoContext context{data, choice, strategy, run, state, map, errors, problem_scale(state, first)};
  Outcome outcome = float32_suits(context, first) ? Outcome::at_resolution : Outcome::needs_float64;
  double reach = context.scale;
  if (start.error < kInfinity && outcome == Outcome::at_resolution) {
    reach = std::min(
        reach, violation_at(state) + (first - state.beta).lpNorm<1>() * state.diagonal.maxCoeff());
  }
  while (outcome == Outcome::at_resolution || outcome == Outcome::needs_float64) {
    const bool narrow = outcome == Outcome::at_resolution;
    outcome = OuterLoop(context, narrow ? Precision::float32 : Precision::float64,
                        narrow ? kFloatResolution * reach : 0)
                  .run(std::exchange(opening, {}));
    if (outcome == Outcome::finished) return solution_at(state);
    if (outcome == Outcome::cut_short) break;
    if (!run.pool.monitor().in_time([&] { errors.recompute(index_range(problem.size())); })) break;
    const double before = std::exchange(reach, violation_at(state));
    if (!(reach < std::sqrt(kFloatResolution) * before &&
          reach > kFloatResolution * kFloatResolution * context.scale))
      outcome = Outcome::needs_float64;
  }
  run.report.status = run.pool.monitor().reason_to_stop().value();
  return salvage(context);
}

// The solution of each coarse level starts the next. Its work counts towards the run; its steps
// belong to another problem, and do not.
DualStart start_from_coarse_levels(const DualProblem& problem, Dataset& data,
                                   const OperatorChoice& choice, SmoStrategy strategy, Run& run) {
  DualStart start;
  strategy.confirm = false;
  for (int level = 0; level == 0 || (start.beta.array() != 0).count() > kFewSupportVectors;
       ++level) {
    const IndexList stand_ins =
        coarse_level(level, problem, *data.source(run.pool).source_points());
    if (stand_ins.empty()) break;
    const MergedProblem coarse(problem, stand_ins, {});
    const DualState zero = state_at_zero(coarse.problem, data, run.pool);
    const double scale = problem_scale(zero, feasible_point(coarse.problem, {}));
    Run rough(run.pool, std::max(run.tol, kCoarseTolerance * scale), std::nullopt);
    rough.publishes = false;
    rough.begin(Method::smo, run.budget());
    start.beta =
        coarse.split(descend(coarse.problem, coarse.merge(start), data, choice, strategy, rough))
            .beta;
    run.work += rough.work;
    run.count_kernel_values(rough.report.path.back().kernel_values);
    run.explain(kCoarseStart);
  }
  return start;
}

// The whole of a tiny problem as one block. Gives nothing unless that converges.
std::optional<DualSolution> solve_as_single_block(const DualProblem& problem,
                                                  const DualStart& start, Dataset& data,
                                                  const OperatorChoice& choice, Run& run) {
  DualState state = state_at_zero(problem, data, run.pool);
  const OperatorChoice uncached = choice.uncached();
  const KernelOperator kernel(data, uncached, Precision::float64, 0, run.pool);
  const IndexList all = index_range(problem.size());
  if (start.beta.size() > 0 || problem.totals != std::vector{0.0}) {
    state.beta = feasible_point(problem, start.beta);
    state.residual -= problem.ridge.cwiseProduct(state.beta);
    RowMap map(problem, data.size());
    RowMap::Targets targets = map.targets(all, Reuse::once);
    map.subtract_product(kernel, targets, all, all, state.beta, state.residual, run);
  }
  const auto block = BlockSmo::make(kernel, run.pool);
  const RoundResult progress = block->solve(
      state, all, {kSingleBlockAim * run.tol, std::min(kSingleBlockSteps, run.budget())});
  state.beta(progress.move.variables) =
      Vector::Map(progress.move.values.data(), progress.move.size());
  state.residual -= block->response();
  const double violation = violation_at(state);
  const double rounding =
      kSingleBlockRounding * state.beta.lpNorm<1>() * state.diagonal.cwiseAbs().maxCoeff();
  if (!(violation + rounding <= run.tol)) return std::nullopt;
  run.report.indefinite |= progress.negative_curvature && !data.kernel.surely_semidefinite();
  run.work += progress.work;
  kernel.explain(run), run.explain(kSingleBlock), run.count_kernel_values(progress.kernel_values);
  run.proceed(progress.steps, dual_objective(state), violation);
  return solution_at(state);
}

}  // namespace

DualSolution solve_by_smo(const DualProblem& problem, const DualStart& start, Dataset& data,
                          const OperatorChoice& choice, const SmoStrategy& strategy, Run& run) {
  run.begin(Method::smo, std::max(kLeastBudget, kBudgetPerVariable * problem.size()));
  if (strategy.single_block) {
    if (auto solution = solve_as_single_block(problem, start, data, choice, run))
      return std::move(*solution);
  }
  const MergedProblem merged(problem, data.first_copies(run.pool), data.locality(run.pool).ranks);
  const DualStart first =
      strategy.coarse_start ? start_from_coarse_levels(merged.problem, data, choice, strategy, run)
                            : merged.merge(start);
  const DualSolution solution = descend(merged.problem, first, data, choice, strategy, run);
  if (run.report.indefinite) run.report.indefinite = !data.kernel.surely_semidefinite();
  return merged.split(solution);
}

}  // namespace svmcore
