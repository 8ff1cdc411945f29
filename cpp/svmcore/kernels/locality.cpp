#include "svmcore/kernels/locality.hpp"

#include "svmcore/kernels/cells.hpp"
#include "svmcore/kernels/operator_choice.hpp"

namespace svmcore {
namespace {

// Cells cost about a fifth more than panels for each value, so they must skip more than that.
constexpr double kLeastSkippedShare = 0.3;
// Rows within a leaf stay in the order that they came in.
constexpr Index kLeafRows = 32;

// The share of values that cells skip, on evenly spread runs of targets and single sources.
double skipped_share(const Points& points, const IndexList& order, ThreadPool& pool) {
  constexpr Index kRuns = 8, kRunRows = 256, kSources = 96;
  IndexList sources;
  for (Index s = 0; s < kSources; ++s) sources.push_back(order[s * points.size() / kSources]);
  double computed = 0;
  for (Index run = 0; run < kRuns; ++run) {
    const Cells<float> cells(points, Indices(order).subspan(run * points.size() / kRuns, kRunRows),
                             points, std::numeric_limits<float>::epsilon(), pool);
    cells.multiply(sources, Vector::Ones(kSources), pool);
    computed += cells.values_computed();
  }
  return 1 - computed / (kRuns * kRunRows * kSources);
}

}  // namespace

Locality::Locality(const Points* points, ThreadPool& pool) {
  if (!points || !kCells.chosen(points->size() >= kLeastLocalRows)) return;
  spread = sample_spread(*points);
  if (spread.mean_value == 1 || !kCells.chosen(spread.negligible_share >= kLeastSkippedShare))
    return;
  IndexList ordered = order_in_space(*points, pool);
  if (!kCells.chosen(points->size() >= kLeastLocalRows &&
                     skipped_share(*points, ordered, pool) >= kLeastSkippedShare))
    return;
  order = std::move(ordered), ranks.resize(order.size());
  for (Index place = 0; place < std::ssize(order); ++place) ranks[order[place]] = place;
}

IndexList order_in_space(const Points& points, ThreadPool& pool) {
  return split_in_space(coordinates_of(points, index_range(points.size()), pool), kLeafRows, 0,
                        pool)
      .places;
}

}  // namespace svmcore
