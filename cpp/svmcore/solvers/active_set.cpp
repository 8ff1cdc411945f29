#include "svmcore/solvers/active_set.hpp"

#include <algorithm>
#include <utility>

namespace svmcore {
namespace {

// Appends the positions of the `count` largest scores above `threshold`.
template <class Score, class Allowed>
void add_largest(Index begin, Index end, Index count, double threshold, Score score,
                 Allowed allowed, IndexList& out) {
  std::vector<std::pair<double, Index>> best;
  best.reserve(2 * count);
  const auto keep_best = [&] {
    if (std::ssize(best) <= count) return;
    std::ranges::nth_element(best, best.begin() + count - 1, std::greater{});
    best.resize(count);
    threshold = best.back().first;
  };
  // Strides spread the ties of the first rounds over the data, and raise the threshold early.
  constexpr Index kRun = 8, kPasses = 32;
  for (Index pass = 0; pass < kPasses; ++pass) {
    for (Index first = begin + pass * kRun; first < end; first += kPasses * kRun) {
      for (Index k = first; k < std::min(end, first + kRun); ++k) {
        if (!(score(k) > threshold) || !allowed(k)) continue;
        best.emplace_back(score(k), k);
        if (std::ssize(best) == 2 * count) keep_best();
      }
    }
  }
  keep_best();
  for (const auto& entry : best) out.push_back(entry.second);
}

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

Index ActiveSet::first_of_second_group() const {
  return std::ranges::lower_bound(variables_, state_.problem.group_end(0)) - variables_.begin();
}

const GroupExtremes& ActiveSet::scan() {
  const double* residual = state_.residual.data();
  pool_.for_blocks(size(), kVariablesPerTask, [&](Index begin, Index end) {
    for (Index k = begin; k < end; ++k) {
      const Index i = variables_[k];
      up_[k] = residual[i] + offsets_[i].up;
      down_[k] = residual[i] + offsets_[i].down;
    }
  });
  const Index bounds[] = {0, first_of_second_group(), size()};
  for (int g = 0; g < 2; ++g) {
    const Index count = bounds[g + 1] - bounds[g];
    extremes_[g] = count == 0 ? Extremes{}
                              : Extremes{up_.segment(bounds[g], count).maxCoeff(),
                                         down_.segment(bounds[g], count).minCoeff()};
  }
  return extremes_;
}

void ActiveSet::add_worst_violators(Index count, const std::vector<char>& excluded,
                                    IndexList& out) const {
  const Index bounds[] = {0, first_of_second_group(), size()};
  const auto allowed = [&](Index k) { return !excluded[variables_[k]]; };
  IndexList positions[4];  // rising and falling, in each group
  const Index ends = 2 * state_.problem.groups();
  pool_.for_blocks(ends, size() < kVariablesPerTask ? ends : 1, [&](Index first, Index last) {
    for (Index end = first; end < last; ++end) {
      const Index g = end / 2;
      const bool rising = end % 2 == 0;
      const auto score = [slopes = (rising ? up_ : down_).data(),
                          sign = rising ? 1.0 : -1.0](Index k) { return sign * slopes[k]; };
      add_largest(bounds[g], bounds[g + 1], count, rising ? extremes_[g].down : -extremes_[g].up,
                  score, allowed, positions[end]);
    }
  });
  for (const IndexList& some : positions) {
    for (const Index k : some) out.push_back(variables_[k]);
  }
}

void ActiveSet::add_random_violators(Index count, const std::vector<char>& excluded,
                                     IndexList& out) {
  const Index second = first_of_second_group();
  const double middles[] = {extremes_[0].middle(), extremes_[1].middle()};
  Index stride = Index(0.618 * double(size())) + 1, rising = 0, falling = 0;
  while (std::gcd(stride, size()) > 1) ++stride;
  for (Index tries = std::min(size(), 16 * count); tries > 0 && rising + falling < 2 * count;
       --tries) {
    cursor_ += stride;
    while (cursor_ >= size()) cursor_ -= size();
    const Index k = cursor_;
    const bool rises = up_[k] > middles[k >= second] && rising < count;
    const bool falls = down_[k] < middles[k >= second] && falling < count;
    if (!(rises || falls) || excluded[variables_[k]]) continue;
    out.push_back(variables_[k]);
    ++(rises ? rising : falling);
  }
}

bool ActiveSet::shrink() {
  const Index second = first_of_second_group();
  const auto at_rest = [&](Index k) {
    const Extremes& range = extremes_[k >= second];
    return (up_[k] < range.down) & (down_[k] > range.up);
  };
  Index resting = 0;
  for (Index k = 0; k < size(); ++k) resting += at_rest(k);
  if (7 * resting < size()) return false;
  IndexList& sleepers = cohorts_.emplace_back().variables;
  sleepers.resize(resting + 1);
  Index kept = 0, left = 0;
  for (Index k = 0; k < size(); ++k) {
    const bool rests = at_rest(k);
    sleepers[left] = variables_[kept] = variables_[k];
    up_[kept] = up_[k], down_[kept] = down_[k];
    left += rests, kept += !rests;
  }
  sleepers.resize(resting);
  variables_.resize(kept);
  return true;
}

std::vector<ActiveSet::Cohort> ActiveSet::wake() {
  variables_ = index_range(state_.beta.size());
  return std::exchange(cohorts_, {});
}

}  // namespace svmcore
