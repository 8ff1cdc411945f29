#include "svmcore/smo/active_set.hpp"

#include <algorithm>
#include <utility>

namespace svmcore {
namespace {

// Shrinking repacks the active rows, which is worth it if one variable in this many leaves.
constexpr Index kLeavingRarity = 7;
// From this many variables on, the band in play is this many root-mean-square violations wide on
// either side. That is judged on a sample, which must hold enough violators.
constexpr Index kManyVariables = 4096, kBandSamples = 8192;
constexpr double kBandWidth = 4, kLeastSampledViolators = 32;

}  // namespace

ActiveSet::ActiveSet(const DualState& state, ThreadPool& pool)
    : state_(state),
      pool_(pool),
      variables_(index_range(state.beta.size())),
      offsets_(variables_.size()),
      up_(size()),
      down_(size()),
      record_of_(size(), -1) {
  for (Index i = 0; i < size(); ++i) {
    offsets_[i] = state.offsets(i);
    free_count_ += offsets_[i].free();
  }
}

void ActiveSet::record(Index variable, double change) {
  free_count_ -= offsets_[variable].free();
  offsets_[variable] = state_.offsets(variable);
  free_count_ += offsets_[variable].free();
  if (cohorts_.empty()) return;
  Cohort& last = cohorts_.back();
  std::int32_t& place = record_of_[variable];
  if (place < 0 || place >= std::ssize(last.moved) || last.moved[place] != variable) {
    place = std::int32_t(last.moved.size());
    last.moved.push_back(variable);
    last.changes.push_back(0);
  }
  last.changes[place] += change;
}

IndexList ActiveSet::free_variables() const {
  IndexList free;
  free.reserve(free_count_);
  for (const Index i : variables_) {
    if (offsets_[i].free()) free.push_back(i);
  }
  return free;
}

IndexList ActiveSet::group_starts() const {
  IndexList starts{0};
  for (int g = 0; g < state_.problem.groups(); ++g) {
    starts.push_back(std::ranges::lower_bound(variables_, state_.problem.group_end(g)) -
                     variables_.begin());
  }
  return starts;
}

const GroupExtremes& ActiveSet::scan() {
  const auto starts = group_starts();
  std::mutex mutex;
  extremes_.assign(state_.problem.groups(), {});
  for (int g = 0; g < state_.problem.groups(); ++g) {
    pool_.for_blocks(starts[g + 1] - starts[g], kVariablesPerTask, [&](Index begin, Index end) {
      begin += starts[g], end += starts[g];
      const double* residual = state_.residual.data();
      for (Index k = begin; k < end; ++k) {
        const Index i = variables_[k];
        up_[k] = residual[i] + offsets_[i].up;
        down_[k] = residual[i] + offsets_[i].down;
      }
      const double up = up_.segment(begin, end - begin).maxCoeff();
      const double down = down_.segment(begin, end - begin).minCoeff();
      std::lock_guard lock(mutex);
      extremes_[g] = {std::max(extremes_[g].up, up), std::min(extremes_[g].down, down)};
    });
  }
  return extremes_;
}

// A variable is at rest if it would not trade with any slope in this band. That reaches to the
// extremes, as in LIBSVM. But among many variables the extremes are far out, so there it ends some
// typical violations from the multiplier.
Extremes ActiveSet::band_in_play(int g) const {
  const auto starts = group_starts();
  const Index count = starts[g + 1] - starts[g];
  if (count < kManyVariables || free_count_ == 0) return extremes_[g];
  const auto up = up_.segment(starts[g], count), down = down_.segment(starts[g], count);
  const Index stride = 1 + count / kBandSamples;
  double free = 0, multiplier = 0, violators = 0, squares = 0;
  for (Index k = 0; k < count; ++k) {
    if (up[k] == down[k]) ++free, multiplier += up[k];
  }
  if (free == 0) return extremes_[g];
  multiplier /= free;
  for (Index k = 0; k < count; k += stride) {
    const double excess = std::max(up[k] - multiplier, multiplier - down[k]);
    if (excess > 0) ++violators, squares += excess * excess;
  }
  if (violators < kLeastSampledViolators) return extremes_[g];
  const double margin = kBandWidth * std::sqrt(squares / violators);
  return {std::min(extremes_[g].up, multiplier + margin),
          std::max(extremes_[g].down, multiplier - margin)};
}

bool ActiveSet::shrink() {
  const auto starts = group_starts();
  GroupExtremes limits(extremes_.size());
  Index resting = 0;
  for (int g = 0; g < std::ssize(limits); ++g) {
    const Extremes limit = limits[g] = band_in_play(g);
    for (Index k = starts[g]; k < starts[g + 1]; ++k) {
      resting += int(up_[k] < limit.down) & int(down_[k] > limit.up);
    }
  }
  if (kLeavingRarity * resting < size() || resting == size()) return false;
  IndexList& leaving = cohorts_.emplace_back().variables;
  leaving.resize(resting + 1);
  Index kept = 0, left = 0;
  for (Index k = 0, g = 0; k < size();
       ++k) {  // writes both ways, so there is no branch to mispredict
    while (k >= starts[g + 1]) ++g;
    const Extremes& limit = limits[g];
    const bool rests = int(up_[k] < limit.down) & int(down_[k] > limit.up);
    leaving[left] = variables_[kept] = variables_[k];
    up_[kept] = up_[k], down_[kept] = down_[k];
    left += rests, kept += !rests;
  }
  leaving.resize(resting);
  variables_.resize(kept);
  return true;
}

std::vector<ActiveSet::Cohort> ActiveSet::restore() {
  variables_ = index_range(state_.beta.size());
  return std::exchange(cohorts_, {});
}

}  // namespace svmcore
