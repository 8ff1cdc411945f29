#include "svmcore/kernels/operator_choice.hpp"

#include "svmcore/kernels/gram.hpp"
#include "svmcore/kernels/locality.hpp"
#include "svmcore/kernels/row_cache.hpp"
#include "svmcore/linalg/work.hpp"

namespace svmcore {

const Mode kTiles{"tiles", "kernel values computed as needed, and not stored"};
const Mode kCells{"cells", "kernel values between near rows only, as the kernel is narrow"};
const Mode kWeights{"weights", "products through the weights, as the kernel is linear"};
const Mode kGivenMatrix{"given_matrix", "kernel values read from the matrix that was given"};
const Mode kGram{"gram", "the whole kernel matrix computed once, as most of it is needed"};
const Mode kRowCache{"row_cache", "rows of kernel values cached, as each is expensive"};
const Mode kCachedBlocks{"cached_blocks", "working sets read from that cache as well"};
const Mode kFloat32{"float32", "in float32"};
const Mode kFloat64{"float64", "in float64"};

namespace {

// A Gram matrix of this many rows stays in the processor's cache, and takes microseconds.
constexpr Index kSmallGramRows = 256;
// Machines of this many rows spend more on packing their tiles than on reading a stored matrix.
constexpr double kTinyMachineRows = 48;
// Each call of a Python kernel has a fixed cost, and only a whole matrix can use its symmetry.
constexpr Index kCalledGramRows = 8000;
// But from this many rows on, two classes that are well apart need so few that they are asked for.
constexpr Index kLeastRowsOnDemand = 2500, kSeparationSample = 200;
constexpr double kMostStrangerShare = 0.05;
// Problems up to this size are one block, whose values are needed only once.
constexpr Index kMostUncachedRows = 128;
// Longer linear problems do better by their weights, whose cost does not grow with the sources.
constexpr Index kMostCachedLinearRows = 4096;
// An expensive kernel is cached if this many rows fit, and this share of all.
constexpr double kLeastCachedRows = 2048, kLeastCachedShare = 0.1;
// Picking a block's values out of cached rows misses the processor's cache the more often the
// longer they are. It costs one unit of work for this many values in a row, up to a limit.
constexpr double kValuesPerGatherCost = 25, kMostGatherCost = 450;

// Whether nearly all of a sample have their nearest neighbour in their own class.
bool classes_are_apart(const Dataset& data) {
  IndexList rows(kSeparationSample);
  for (Index s = 0; s < kSeparationSample; ++s) rows[s] = s * data.size() / kSeparationSample;
  Matrix K(kSeparationSample, kSeparationSample);
  data.kernel.evaluate(rows, rows, K.data(), K.rows(), 1);
  double strangers = 0;
  for (Index s = 0, nearest = 0; s < kSeparationSample; ++s) {
    Vector distances = K.diagonal() - 2 * K.col(s);
    distances[s] = kInfinity;
    distances.minCoeff(&nearest);
    strangers += data.classes[rows[nearest]] != data.classes[rows[s]];
  }
  return strangers <= kMostStrangerShare * kSeparationSample;
}

// A machine with no more rows than features has most of them as support vectors.
bool most_values_are_needed(const Dataset& data) {
  const Index size = data.size();
  // A linear machine with few features is better off with its weights, whose sums cancel less.
  if (size <= kSmallGramRows && !data.linear()) return true;
  if (!data.kernel.has_formula()) {
    return size <= kCalledGramRows &&
           !(size > kLeastRowsOnDemand && !data.much_reused &&
             std::ranges::max(data.classes) == 1 && classes_are_apart(data));
  }
  Eigen::ArrayXd counts = Eigen::ArrayXd::Zero(std::ranges::max(data.classes) + 1);
  for (Index row = 0; row < size; ++row) ++counts[data.segment_of(row)];
  // Sparse rows can be so short that descent solves every machine before a matrix is even written.
  const double machines_per_row = std::max(1.0, double(counts.size() - 1));
  if (data.linear() && data.X.sparse() &&
      machines_per_row * kDescentPasses * pass_work(data.X, size) <
          kStoredValueWork * double(size) * double(size)) {
    return false;
  }
  // Σn²/N is the size of a typical row's class, so twice that is a typical pair's.
  const double pair_rows = std::min(double(size), 2 * counts.square().sum() / double(size));
  const double features = double(std::min(data.X.cols(), data.X.stored()));
  return pair_rows <= std::max(counts.size() > 2 ? kTinyMachineRows : 0, features);
}

// The cache pays if it holds a fair share of the rows, and the problem uses most of each.
void choose_cache(Dataset& data, Indices rows, OperatorChoice& choice, ThreadPool& pool) {
  const KernelSource& source = data.source(pool);
  const Index size = std::ssize(rows);
  if (!kRowCache.chosen(source.expensive() &&
                        (size > kMostUncachedRows || !data.kernel.has_formula()) &&
                        (size <= kMostCachedLinearRows || !data.linear()))) {
    return;
  }
  std::set<Index> segments;
  for (const Index row : rows) segments.insert(data.segment_of(row));
  double length = 0;
  for (const Index c : segments) length += double(data.row_cache(pool).segment(c).size());
  if (length > 2 * double(size)) return;
  const double wanted_rows =
      RowCache::kBatch + std::max(std::min(length, kLeastCachedRows), kLeastCachedShare * length);
  const auto fits = [&](double value_bytes) {
    return wanted_rows * (length * value_bytes + 512 * double(segments.size())) <=
           std::min(data.row_cache_bytes, 0.5 * machine_memory_bytes());
  };
  if (!fits(sizeof(float))) return;
  choice.cached = fits(sizeof(double)) ? Precision::float64 : Precision::float32;
  choice.segments.assign(segments.begin(), segments.end());
  choice.blocks_from_cache = kCachedBlocks.chosen(
      source.cost() > std::min(kMostGatherCost, length / kValuesPerGatherCost));
}

}  // namespace

bool gram_pays(const Dataset& data) {
  const Index size = data.size();
  return data.kernel.kind != KernelKind::precomputed && size > 0 &&
         std::ssize(data.classes) == size &&
         gram_bytes(size) <= std::min(data.row_cache_bytes, 0.5 * machine_memory_bytes()) &&
         kGram.chosen(most_values_are_needed(data));
}

OperatorChoice choose_plain_operator(const Dataset& data) {
  if (data.stores_gram() || data.kernel.kind == KernelKind::precomputed) return {Access::table};
  return {data.linear() && kWeights.chosen(true) ? Access::weights : Access::tiles};
}

OperatorChoice choose_operator(Dataset& data, Indices rows, ThreadPool& pool) {
  OperatorChoice choice = choose_plain_operator(data);
  if (choice.afresh == Access::table) {
    // Only blocks are narrowed, which pays once they are read more than once.
    choice.float32 = kFloat32.chosen(std::ssize(rows) > kSmallStoredProblem);
    return choice;
  }
  choice.float32 = data.source(pool).has_float_tiles() && kFloat32.chosen(true);
  if (data.locality(pool).skips()) {
    choice.afresh = Access::cells;
  } else {
    choose_cache(data, rows, choice, pool);
  }
  return choice;
}

}  // namespace svmcore
