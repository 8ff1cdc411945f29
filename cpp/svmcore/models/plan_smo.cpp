#include "svmcore/models/plan_smo.hpp"

#include "svmcore/kernels/locality.hpp"
#include "svmcore/kernels/operator_choice.hpp"
#include "svmcore/smo/block_smo.hpp"

namespace svmcore {
namespace {

// Up to these sizes, a block is so cheap that a single pass in float64 beats all preparation: with
// values to compute, and with stored ones among many machines.
constexpr Index kSingleBlockSize = 64, kStoredSingleBlockSize = 256;
// Problems this small are one working set, which is never shrunk.
constexpr Index kTinyProblem = 384;
// Smaller problems are quick from any start.
constexpr Index kLeastCoarseProblem = 20'000;
// The largest blocks. Each step reads two rows of one from beyond the second-level cache, which
// must cost less than what it saves: more for products by tiles than for those from the cache.
constexpr Index kLargestBlock = 3072, kLargestExpensiveBlock = 1536, kSmallestBlock = 24;
// The memory for working sets must hold this many blocks, so that machines can train side by side.
constexpr double kBlocksInMemory = 8;
// Neighbourhoods take over from this many free variables, unless the mean kernel value is so large
// that all rows are neighbours.
constexpr Index kLeastLocalFree = 1000;
constexpr double kWidestMeanValue = 0.25;

Index block_limit(Dataset& data, Precision precision, ThreadPool& pool) {
  Index size = data.source(pool).expensive() ? kLargestExpensiveBlock : kLargestBlock;
  const double room = data.working_set_memory(pool).total / kBlocksInMemory;
  while (size > kSmallestBlock && BlockSmo::bytes(precision, size) > room) size = 2 * size / 3;
  return size;
}

// Where a row has a variable of one target in each of two groups, as in ν-regression, both sums can
// change at no cost in curvature, and the neighbourhoods' multipliers swing without settling.
bool groups_share_rows(const DualProblem& problem, Index data_size) {
  if (problem.groups() == 1) return false;
  IndexList variable_of_row(data_size, -1);
  for (Index i = 0; i < problem.size(); ++i) {
    if (problem.rows[i] == DualProblem::kNoRow) continue;
    const Index other = std::exchange(variable_of_row[problem.rows[i]], i);
    if (other >= 0 && problem.group_of(other) != problem.group_of(i) &&
        problem.target[other] == problem.target[i])
      return true;
  }
  return false;
}

Index most_free_in_block(const DualProblem& problem, Dataset& data, ThreadPool& pool) {
  const double mean_value = data.locality(pool).spread.mean_value;
  const bool pays = mean_value < kWidestMeanValue && problem.size() > kLeastLocalFree &&
                    !groups_share_rows(problem, data.size());
  if (mean_value == 1 || !kNeighbourhoods.chosen(pays)) return std::numeric_limits<Index>::max();
  return pays ? kLeastLocalFree : 0;
}

}  // namespace

SmoPlan plan_smo(const Task& task, const DualProblem& problem, bool has_start) {
  Dataset& data = task.data;
  ThreadPool& pool = task.run.pool;
  const Index size = problem.size();
  IndexList rows = problem.rows;
  std::erase(rows, DualProblem::kNoRow);
  SmoPlan plan{choose_operator(data, rows, pool), {}};
  auto& [kernel, strategy] = plan;
  // Small data is polished, in float64, so the single block serves the pairs and folds of larger.
  kernel.float32 &= kFloat32.chosen(!task.run.polish);
  const bool stored = kernel.afresh == Access::table;
  strategy.single_block =
      kernel.afresh != Access::cells && (stored || data.kernel.kind != KernelKind::callable) &&
      kSingleBlock.chosen(size <= (stored && !task.run.detailed_history ? kStoredSingleBlockSize
                                                                        : kSingleBlockSize) &&
                          !task.run.polish);
  strategy.single_round = size <= (stored ? kSmallStoredProblem : kTinyProblem);
  strategy.coarse_start = !has_start && kernel.afresh == Access::cells &&
                          kCoarseStart.chosen(size >= kLeastCoarseProblem);
  strategy.newton_finish = kNewtonFinish.chosen(true);
  // A refit that holds rows out only feeds a sigmoid, where float32's rounding is lost.
  strategy.confirm = task.held_out.empty();
  strategy.keeps_cache = task.settings.refits;
  for (const Precision precision : {Precision::float32, Precision::float64}) {
    auto& rounds = precision == Precision::float32 ? strategy.float32 : strategy.float64;
    rounds.block_limit = block_limit(data, precision, pool);
    if (kernel.cached >= precision) continue;  // a cached product gains nothing from fewer targets
    rounds.shrinking = task.settings.shrinking && !strategy.single_round;
    rounds.most_free_in_block = most_free_in_block(problem, data, pool);
  }
  return plan;
}

}  // namespace svmcore
