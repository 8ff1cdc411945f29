#include "svmcore/smo/violators.hpp"

namespace svmcore {
namespace {

// Each run of variables puts forward only its worst, in one pass that threads can share. That
// misses one in ten of the very worst, but they are mostly like the one that stands for them.
constexpr Index kRunsPerPlace = 4;
// The spread takes this many looks for each violator that it wants.
constexpr Index kLooksPerPlace = 16;

struct Candidate {
  double score;
  Index place;
};

// Ties, as in the first round, go by a hash of the place, which spreads them over the data.
void keep_best(std::vector<Candidate>& candidates, Index count) {
  if (std::ssize(candidates) <= count) return;
  const auto hash = [](const Candidate& c) { return std::uint32_t(c.place) * 0x9E3779B9u; };
  std::ranges::nth_element(candidates, candidates.begin() + count - 1,
                           [&](const auto& a, const auto& b) {
                             return a.score != b.score ? a.score > b.score : hash(a) < hash(b);
                           });
  candidates.resize(count);
}

// The variables at [begin, end) with the largest sign · slope in their run, if above the threshold.
void add_largest(const ActiveSet& active, Index begin, Index end, const double* slopes, double sign,
                 double threshold, Index count, const std::vector<char>& excluded, IndexList& out,
                 ThreadPool& pool) {
  const Index run = std::max<Index>(1, (end - begin) / (kRunsPerPlace * count));
  const Index* variables = active.variables().data();
  std::vector<Candidate> best(ceil_div(end - begin, run));
  pool.for_blocks(std::ssize(best), 1 + 2 * kVariablesPerTask / run, [&](Index first, Index last) {
    for (Index r = first; r < last; ++r) {
      Candidate worst{threshold, -1};
      for (Index k = begin + r * run; k < std::min(end, begin + (r + 1) * run); ++k) {
        if (sign * slopes[k] > worst.score && !excluded[variables[k]])
          worst = {sign * slopes[k], k};
      }
      best[r] = worst;
    }
  });
  std::erase_if(best, [](const Candidate& candidate) { return candidate.place < 0; });
  keep_best(best, count);
  for (const Candidate& candidate : best) out.push_back(variables[candidate.place]);
}

}  // namespace

void add_worst_violators(const ActiveSet& active, Index count, const std::vector<char>& excluded,
                         IndexList& out, ThreadPool& pool) {
  const auto starts = active.group_starts();
  for (int g = 0; g < std::ssize(active.extremes()) && count > 0; ++g) {
    const auto [up, down] = active.extremes()[g];
    add_largest(active, starts[g], starts[g + 1], active.up_slopes(), 1, down, count, excluded, out,
                pool);
    add_largest(active, starts[g], starts[g + 1], active.down_slopes(), -1, -up, count, excluded,
                out, pool);
  }
}

void add_spread_violators(const ActiveSet& active, Index count, const std::vector<char>& excluded,
                          Index& cursor, IndexList& out) {
  const Index size = active.size(), stride = golden_stride(size);
  const IndexList starts = active.group_starts();
  Index rising = 0, falling = 0;
  cursor %= size;
  for (Index looks = std::min(size, kLooksPerPlace * count);
       looks > 0 && rising + falling < 2 * count; --looks) {
    cursor += stride;
    if (cursor >= size) cursor -= size;
    const double middle =
        active.extremes()[std::ranges::upper_bound(starts, cursor) - starts.begin() - 1].middle();
    const bool rises = active.up_slopes()[cursor] > middle && rising < count;
    const bool falls = active.down_slopes()[cursor] < middle && falling < count;
    if (!(rises || falls) || excluded[active.variables()[cursor]]) continue;
    out.push_back(active.variables()[cursor]);
    ++(rises ? rising : falling);
  }
}

}  // namespace svmcore
