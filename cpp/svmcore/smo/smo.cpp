// From a dual problem to the outer loop: merging duplicates, the starting point, and the precision.
#include "svmcore/smo/smo.hpp"

#include "svmcore/kernels/locality.hpp"
#include "svmcore/smo/coarse_start.hpp"
#include "svmcore/smo/merged_problem.hpp"
#include "svmcore/smo/outer_loop.hpp"
#include "svmcore/smo/setup.hpp"

namespace svmcore {
namespace {

// The steps that SMO allows itself: this many, or this many for each variable.
constexpr Index kLeastBudget = 10'000'000, kBudgetPerVariable = 200;
// Float32 serves problems whose scale and diagonal lie this far within its range.
constexpr double kFloatScaleRange = 1e8, kFloatDiagonalRange = 1e20;
// A coarse level is solved to this share of its scale, as the next level differs by more.
constexpr double kCoarseTolerance = 0.1;
// Up to this size, a block is so cheap that a single pass in float64 beats all preparation.
constexpr Index kSingleBlock = 64, kSingleBlockSteps = 2000;
// It aims just below tol, to leave room for the rounding of its residuals: this share of ‖β‖₁·max
// K.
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
  const KernelSource& source = context.data.source(context.run.pool);
  const auto diagonal = context.state.diagonal.cwiseAbs();
  const bool has_float =
      source.table() ? first.size() > kSmallStoredProblem : source.has_float_tiles();
  if (!has_float || context.run.polish ||
      std::max(context.scale, 1 / context.scale) > kFloatScaleRange ||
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

DualSolution descend(const DualProblem& problem, const DualStart& start, Dataset& data,
                     const SmoOptions& options, Run& run) {
  DualState state = state_at_zero(problem, data, run.pool);
  RowMap map(problem, data.size());
  ResidualErrors errors(state, map, data, run);
  if (start.values.size() > 0) {
    state.beta = start.beta;
    state.residual -= start.values + problem.ridge.cwiseProduct(start.beta);
    errors.add_unknown_history();
  }
  const Vector first = feasible_point(problem, start.beta);
  Move opening = move_between(state.beta, first);
  SmoContext context{data, run, options, state, map, errors, problem_scale(state, first)};
  if (float32_suits(context, first)) {
    if (OuterLoop(context, Precision::float32).run(opening) == OuterLoop::Outcome::finished) {
      return solution_at(state);
    }
    errors.recompute(index_range(problem.size()));
    opening = {};
  }
  OuterLoop(context, Precision::float64).run(opening);
  return solution_at(state);
}

// The solution of each coarse level starts the next. Its work counts towards the run; its steps
// belong to another problem, and do not.
DualStart start_from_coarse_levels(const DualProblem& problem, Dataset& data,
                                   const SmoOptions& options, Run& run) {
  DualStart start;
  for (const IndexList& stand_ins : coarse_levels(problem, data, run.pool)) {
    const MergedProblem coarse(problem, stand_ins, {});
    const DualState zero = state_at_zero(coarse.problem, data, run.pool);
    const double scale = problem_scale(zero, feasible_point(coarse.problem, {}));
    Run rough(run.pool, std::max(run.tol, kCoarseTolerance * scale), std::nullopt);
    rough.publishes = false;
    rough.begin(Method::smo, run.budget());
    const SmoOptions unconfirmed{.shrinking = options.shrinking, .confirm = false};
    start.beta =
        coarse.split(descend(coarse.problem, coarse.merge(start), data, unconfirmed, rough)).beta;
    run.work += rough.work;
  }
  return start;
}

// The whole of a tiny problem as one block, from zero. Gives nothing unless that converges.
std::optional<DualSolution> solve_as_single_block(const DualProblem& problem, Dataset& data,
                                                  Run& run) {
  DualState state = state_at_zero(problem, data, run.pool);
  const auto block = BlockSmo::make(Precision::float64, data, nullptr, run.pool);
  const RoundResult progress =
      block->solve(state, index_range(problem.size()),
                   {kSingleBlockAim * run.tol, std::min(kSingleBlockSteps, run.budget())});
  state.beta(progress.move.variables) =
      Vector::Map(progress.move.values.data(), progress.move.size());
  state.residual -= block->response();
  Extremes extremes;
  for (Index i = 0; i < problem.size(); ++i) {
    extremes = {std::max(extremes.up, state.up(i)), std::min(extremes.down, state.down(i))};
  }
  const double rounding =
      kSingleBlockRounding * state.beta.lpNorm<1>() * state.diagonal.cwiseAbs().maxCoeff();
  if (progress.negative_curvature || !(extremes.violation() + rounding <= run.tol))
    return std::nullopt;
  run.work += progress.work;
  run.proceed(progress.steps, dual_objective(state), extremes.violation());
  return solution_at(state);
}

// Small data is polished, so this serves the small pairs and folds of larger data.
bool suits_single_block(const DualProblem& problem, const DualStart& start, Dataset& data,
                        const Run& run) {
  const Index size = problem.size();
  return size <= kSingleBlock && !run.polish && start.beta.size() == 0 && problem.groups() == 1 &&
         problem.totals[0] == 0 && problem.ridge.size() == size && problem.epsilon.size() == size &&
         data.kernel.kind != KernelKind::callable;
}

}  // namespace

DualSolution solve_by_smo(const DualProblem& problem, const DualStart& start, Dataset& data,
                          const SmoOptions& options, Run& run) {
  run.begin(Method::smo, std::max(kLeastBudget, kBudgetPerVariable * problem.size()));
  if (suits_single_block(problem, start, data, run)) {
    if (auto solution = solve_as_single_block(problem, data, run)) return std::move(*solution);
  }
  const MergedProblem merged(problem, data.first_copies(run.pool), data.locality(run.pool).ranks);
  const DualStart first = start.beta.size() > 0
                              ? merged.merge(start)
                              : start_from_coarse_levels(merged.problem, data, options, run);
  const DualSolution solution = descend(merged.problem, first, data, options, run);
  if (run.report.indefinite) run.report.indefinite = !data.kernel.surely_semidefinite();
  return merged.split(solution);
}

}  // namespace svmcore
