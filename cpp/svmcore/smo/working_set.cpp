#include "svmcore/smo/working_set.hpp"

#include "svmcore/smo/violators.hpp"

namespace svmcore {
namespace {

// A round ends when its violation has fallen to this share. Solving further is wasted while other
// variables wait, or while shrinking could still make the steps cheaper. Where new rows are
// expensive, it pays to know better which are needed.
constexpr double kPartialFall = 0.2, kCachedFall = 0.05, kWholeFall = 0.02, kTinyFall = 1e-4;
// A smaller working set would not pay for its round's scan of the active variables.
constexpr Index kLeastWorkingSet = 1024;
// All the active variables are taken if they exceed the wanted size by at most this factor. The
// size is capped so that they still fit a block.
constexpr double kTakeAllRatio = 1.5;
// The most of a working set's room that goes to a spread of violators, in each direction.
constexpr double kSpreadShare = 0.375;
// Where each new row costs a whole row of the cache, this many enter in a round. That doubles
// while nearly all become support vectors, and halves again when many do not.
constexpr Index kLeastIntake = 96;
constexpr double kWellUsedShare = 0.9, kPoorlyUsedShare = 0.6;
// Neighbourhoods add violators to the free variables, up to this multiple.
constexpr Index kLocalVariablesPerFree = 2;
// A sweep pays for every variable of its set, so all are taken only if few more than wanted.
constexpr double kLocalTakeAllRatio = 1.2;

}  // namespace

WorkingSetSelector::WorkingSetSelector(const Iterate& iterate, const SmoStrategy::Rounds& rounds,
                                       bool single_round, ThreadPool& pool)
    : iterate_(iterate),
      active_(iterate.active),
      block_limit_(rounds.block_limit),
      most_free_in_block_(rounds.most_free_in_block),
      single_round_(single_round),
      pool_(pool),
      cached_(iterate.kernel.blocks_fill_cache() ? active_.size() : 0),
      excluded_(active_.size()),
      intake_(kLeastIntake) {}

WorkingSet WorkingSetSelector::choose() {
  // Free variables move again and again, so a working set should hold them all.
  const Index free = active_.free_count();
  if (free > most_free_in_block_) {
    const auto size = kLocalVariablesPerFree * free;
    return {double(active_.size()) <= kLocalTakeAllRatio * double(size)
                ? active_.variables()
                : choose_part(size, active_.free_variables()),
            kPartialFall, true};
  }
  const Index size =
      std::min(std::max(kLeastWorkingSet, 2 * free), Index(double(block_limit_) / kTakeAllRatio));
  if (double(active_.size()) <= kTakeAllRatio * double(size) &&
      (cached_.empty() || single_round_)) {
    return {active_.variables(), single_round_ ? kTinyFall : kWholeFall};
  }
  IndexList kept;
  for (const Index i : by_age_) {
    if (active_.offsets(i).free() && std::ssize(kept) < size / 2) kept.push_back(i);
  }
  return {choose_part(size, std::move(kept)), cached_.empty() ? kPartialFall : kCachedFall};
}

// Every group needs a violator at each end, however little room there is.
Index WorkingSetSelector::at_each_end(Index room) const {
  return std::max<Index>(1, room / (2 * iterate_.state.problem.groups()));
}

// The variables kept, and violators from both ends.
IndexList WorkingSetSelector::choose_part(Index size, IndexList kept) {
  by_age_.clear();
  if (!cached_.empty()) admit_uncached(size);
  for (const Index i : kept) excluded_[i] = true;
  Index room = size - std::ssize(kept);
  if (cached_.empty()) {
    // A variable that runs to its bound is done at once, so then any violator is worth a place.
    const double share = kSpreadShare * std::min(1.0, 2 * bounded_share_);
    add_spread_violators(active_, Index(share * double(room)), excluded_, cursor_, by_age_);
    room -= std::ssize(by_age_);
  }
  add_worst_violators(active_, at_each_end(room), excluded_, by_age_, pool_);
  for (const Index i : kept) excluded_[i] = false;
  by_age_.insert(by_age_.end(), kept.begin(), kept.end());

  IndexList variables = by_age_;
  std::ranges::sort(variables);
  variables.erase(std::ranges::unique(variables).begin(), variables.end());
  return variables;
}

// Takes the worst few of the variables whose rows are not cached, and excludes the rest of them.
void WorkingSetSelector::admit_uncached(Index size) {
  const Index count = at_each_end(std::min(intake_, size / 2));
  add_worst_violators(active_, count, cached_, by_age_, pool_);
  for (std::size_t i = 0; i < cached_.size(); ++i) excluded_[i] = !cached_[i];
  for (const Index i : by_age_) cached_[i] = true;
  admitted_ = by_age_;
}

void WorkingSetSelector::note(const RoundResult& round) {
  const Move& move = round.move;
  if (!admitted_.empty()) {
    const auto used =
        std::ranges::count_if(admitted_, [&](Index i) { return iterate_.state.beta[i] != 0; });
    if (double(used) > kWellUsedShare * double(intake_))
      intake_ = std::min(2 * intake_, block_limit_);
    if (double(used) < kPoorlyUsedShare * double(intake_))
      intake_ = std::max<Index>(intake_ / 2, kLeastIntake);
  }
  Index bounded = 0;
  for (Index k = 0; k < move.size(); ++k) {
    bounded += !active_.offsets(move.variables[k]).free() && move.values[k] != 0;
    if (!cached_.empty()) cached_[move.variables[k]] = true;
  }
  bounded_share_ = double(bounded) / double(std::max<Index>(move.size(), 1));
}

}  // namespace svmcore
