#include "svmcore/smo/sweeps.hpp"

#include "svmcore/core/memory.hpp"
#include "svmcore/smo/swept_machine.hpp"

namespace svmcore {
namespace {

// Shares of the violation to reach, which spans slopes of both signs. Blocks are solved to the
// first, and entered above the second. The third leaves room for what a check changes.
constexpr double kSweepAim = 0.3, kSweepTrigger = 0.38, kCheckedTrigger = 0.46;
// The offsets have settled, and the values' error is harmless, below these shares of it.
constexpr double kSettledOffsets = 0.04, kHarmlessError = 0.005;
// Float32's sums drift by about this share of the first violation, so a check comes no later.
constexpr double kSweepResolution = 2e-5;
// Until then a block is solved to this share of a typical slope, or at first of its steepest.
constexpr double kTypicalShare = 0.5, kFirstShare = 0.3;
// Where tol bounds the gap, sweeps aim at the first share of it, and end at the second.
constexpr double kGapAim = 0.5, kAcceptedGap = 0.8;
// The gap follows the slopes, so until the end it is measured only once in this many sweeps.
constexpr int kGapPeriod = 4;
// A machine leaves if its slopes have not halved in this many sweeps, or after this many checks.
constexpr int kSweepPatience = 12, kMostChecks = 8;
// A sweep that meets only the last few violators counts for this much.
constexpr double kNearIdleness = 0.25;
// Under a kernel with this mean value, every few sweeps have scattered blocks, which are quick to
// settle what near ones leave: the functions that are smooth over many blocks.
constexpr double kWideMeanValue = 0.1;
constexpr int kScatteredPeriod = 3;
// What SMO alone would do, in kernel values: passes over support vectors × rows, and over the
// square of the variables that are moving. Against that stand so many more sweeps.
constexpr double kLonePasses = 2.5, kLoneRounds = 40, kSweepsAhead = 12;
// The work of using a kernel value for one more machine, and of loading a row into a block.
constexpr double kSharedValueWork = 1.5, kSweptRowWork = 100;
// Sources in one product, which bounds the memory of its coefficients.
constexpr Index kCheckedSources = 2048;

// Larger blocks need fewer sweeps, but make each step slower. They are a whole number of panels.
Index block_size_for(Index rows, double bytes) {
  constexpr Index kLeastBlock = 256, kBlocksInSweep = 6;
  const Index affordable = Index(std::sqrt(bytes / (4 * sizeof(float))));
  return std::clamp(round_up(std::min(rows / kBlocksInSweep, affordable), kPanel<float>),
                    kLeastBlock, kLargestSweepBlock);
}

struct Member {
  enum class State { sweeping, to_check, done };

  Member(const SweepEntry& entry, Indices variables, const double* values, double stiffness,
         Run& run)
      : machine(entry.problem, variables, entry.start, values, stiffness),
        run(run),
        by_gap(!entry.problem.widths.empty()),
        goal(by_gap ? 0 : run.tol * entry.unit) {}

  SweptMachine machine;
  Run& run;
  State state = State::sweeping;
  std::vector<SweptMachine::Change> changes;
  bool by_gap, checked = false;  // the latter if nothing has moved since a check
  double goal, floor = 0;        // violations: to end at, and to check at
  double typical = -1;           // slope in the last sweep
  double error = 0;              // a bound on that of the values
  double record = kInfinity;     // the least norm of the slopes, as last halved
  double idle_sweeps = 0;
  double gap_per_norm = 0;  // as last measured
  int checks = 0, sweeps = 0;
  Index steps = 0;

  double target() const { return std::max(goal, floor); }
  double aim() const {
    return typical < 0 ? -kFirstShare : std::max(kSweepAim * target(), kTypicalShare * typical);
  }
  double trigger() const {
    return std::max(aim(), (checks > 0 ? kCheckedTrigger : kSweepTrigger) * target());
  }
};

class Sweeps {
  using State = Member::State;

 public:
  Sweeps(const std::function<SweepEntry(Index)>& entry, Indices rows, Dataset& data,
         const OperatorChoice& choice, std::span<Run> runs)
      : pool_(runs[0].pool),
        blocks_(data, rows, pool_),
        rows_(picked(rows, blocks_.order)),
        afresh_(choice.uncached()),
        narrow_(data, choice, Precision::float32, 1e-5 * runs[0].tol, pool_),
        exact_(data, afresh_, Precision::float64, 1e-5 * runs[0].tol / double(rows.size()), pool_),
        members_(runs.size()),
        block_size_(block_size_for(std::ssize(rows), data.working_set_memory(pool_).total)),
        kernel_(block_size_ * block_size_) {
    const Index size = round_up(std::ssize(rows), kLeafSize);
    rows_.resize(size, rows_.back());
    values_.resize(size, std::ssize(runs));
    targets_ = narrow_.at(rows_, Reuse::often);
    std::fill_n(kernel_.data(), block_size_ * block_size_, 0.f);
    const double stiffness = measure_kernel(data);
    pool_.for_each(values_.cols(), [&](Index k) {
      const SweepEntry own = entry(k);
      IndexList variables(size, -1), by_place(rows.size(), -1);
      for (Index i = 0, place = 0; i < std::ssize(own.rows); ++i) {
        while (rows[place] != own.rows[i]) ++place;
        by_place[place] = i;
      }
      std::ranges::transform(blocks_.order, variables.begin(),
                             [&](Index place) { return by_place[place]; });
      values_.col(k).setZero();
      members_[k] = std::make_unique<Member>(own, variables, &values_(0, k), stiffness, runs[k]);
      runs[k].begin(Method::coordinate_descent, std::numeric_limits<Index>::max());
      narrow_.explain(runs[k]);
    });
  }

  void run() {
    recompute(members_in(State::sweeping), narrow_);
    pool_.for_each(values_.cols(), [&](Index k) { members_[k]->machine.fit_offsets(); });
    for (int number = 1;; ++number) {
      if (members_in(State::sweeping).empty()) check(members_in(State::to_check));
      const IndexList sweeping = members_in(State::sweeping);
      if (sweeping.empty()) return;
      sweep(sweeping, mean_value_ > kWideMeanValue && number % kScatteredPeriod == 0);
    }
  }

  DualStart result(Index k, bool finished) {
    const std::unique_ptr<Member> member = std::move(members_[k]);
    const Indices order = blocks_.order;
    const Index size = std::ssize(order);
    DualStart start{Vector(size), Vector(size),
                    member->checked && finished ? member->error : kInfinity};
    start.beta(order) = member->machine.beta().head(size);
    start.values(order) = values_.col(k).head(size);
    return start;
  }

 private:
  // Returns the stiffness for the offsets: as much as the kernel's own constant part.
  double measure_kernel(Dataset& data) {
    constexpr Index kSamples = 96;
    constexpr double kLeastNeighbours = 10;
    IndexList sample;
    for (Index s = 0; s < kSamples; ++s) sample.push_back(rows_[s * rows_.size() / kSamples]);
    const Matrix values = data.block(sample, sample, pool_).cwiseAbs();
    const double diagonal = values.trace() / kSamples;
    mean_value_ = (values.sum() / diagonal - kSamples) / (kSamples * (kSamples - 1));
    if (narrow_.rounded) {
      for (const RowRounding& row : data.rounding(pool_)) {
        worst_rounding_ = std::max(worst_rounding_, row.worst),
        largest_magnitude_ = std::max(largest_magnitude_, row.magnitude);
      }
    }
    return diagonal *
           std::clamp(mean_value_, kLeastNeighbours / double(rows_.size()), kWideMeanValue);
  }

  IndexList members_in(State state) const {
    IndexList some = index_range(values_.cols());
    std::erase_if(some, [&](Index k) { return members_[k]->state != state; });
    return some;
  }

  // Adds the members' changes to their values. A change's source is a place in `rows`. Returns the
  // number of rows that had any.
  Index push(Indices members, Indices rows, const KernelOperator& kernel,
             const KernelRows& targets) {
    entries_.clear();
    IndexList source_of(rows.size(), -1), sources;
    for (const Index k : members) {
      Member& member = *members_[k];
      for (const auto& [place, _, change] : member.changes) {
        entries_.push_back({place, std::int32_t(k), change}), source_of[place] = 0;
        member.error +=
            kernel.negligible +
            (kernel.rounded ? worst_rounding_ * largest_magnitude_ * std::abs(change) : 0);
      }
      member.changes.clear();
    }
    for (std::size_t place = 0; place < rows.size(); ++place) {
      if (source_of[place] == 0)
        source_of[place] = std::ssize(sources), sources.push_back(rows[place]);
    }
    if (sources.empty()) return 0;
    for (Coefficients::Entry& entry : entries_) entry.source = source_of[entry.source];
    targets.add_products(sources, {entries_, std::ssize(sources), values_.cols()}, values_.data(),
                         pool_);
    members_[members[0]]->run.count_kernel_values(
        kernel.values(std::ssize(sources), values_.rows()));
    return std::ssize(sources);
  }

  void recompute(Indices members, const KernelOperator& kernel) {
    if (members.empty()) return;
    const auto targets = kernel.at(rows_, Reuse::often);
    for (const Index k : members) values_.col(k).setZero(), members_[k]->error = 0;
    for (Index first = 0; first < values_.rows(); first += kCheckedSources) {
      const Index count = std::min(kCheckedSources, values_.rows() - first);
      pool_.for_each(std::ssize(members), [&](Index k) {
        Member& member = *members_[members[k]];
        for (Index i = 0; i < count; ++i) {
          if (const double beta = member.machine.beta()[first + i]; beta != 0)
            member.changes.push_back({i, 0, beta});
        }
      });
      push(members, Indices(rows_).subspan(first, count), kernel, *targets);
    }
  }

  void sweep(Indices members, bool scattered) {
    const auto block = narrow_.block<float>();
    double sources = 0, changes = 0;
    for (const IndexList& leaves : blocks_.cut(block_size_, scattered)) {
      IndexList rows;
      for (const Index leaf : leaves)
        rows.insert(rows.end(), &rows_[leaf * kLeafSize], &rows_[leaf * kLeafSize] + kLeafSize);
      if (!block->load(rows, kernel_.data(), block_size_, kInfinity)) {
        for (Index k = 0; k < std::ssize(rows); ++k) block->fill_row(k, &kernel_[k * block_size_]);
      }
      pool_.for_blocks(
          std::ssize(members), 1 + std::ssize(members) / 32, [&](Index begin, Index end) {
            for (const Index k : members.subspan(begin, end - begin)) {
              Member& member = *members_[k];
              member.machine.solve_block(leaves, kernel_.data(), block_size_, member.trigger(),
                                         member.aim(), member.changes);
            }
          });
      sources += double(push(members, rows, narrow_, *targets_));
    }
    for (const Index k : members) changes += double(members_[k]->machine.tally.changes);
    const double shared_work = narrow_.cost(Index(sources) + block_size_, values_.rows());

    pool_.for_each(std::ssize(members), [&](Index k) {
      conclude(*members_[members[k]], shared_work / std::max(changes, 1.0));
    });
  }

  // Decides what becomes of a member after a sweep.
  void conclude(Member& member, double shared_work_per_change) {
    const SweptMachine::Tally tally = std::exchange(member.machine.tally, {});
    const double unsettled = member.machine.update_offsets(), norm = std::sqrt(tally.squares);
    if (member.typical < 0) member.floor = kSweepResolution * tally.worst;
    member.typical = norm / std::sqrt(std::max(1.0, tally.violators));
    member.checked &= tally.changes == 0;
    const bool halved = norm < 0.5 * member.record;
    if (halved) member.record = norm;
    member.idle_sweeps =
        halved ? 0 : member.idle_sweeps + (tally.worst > member.target() ? 1 : kNearIdleness);
    Run& run = member.run;
    double gap = member.gap_per_norm * norm;
    if (member.by_gap && (member.sweeps++ % kGapPeriod == 0 || gap < 2 * run.tol)) {
      gap = member.machine.relative_gap(), member.gap_per_norm = gap / (norm + 1e-300);
      member.goal = 2 * tally.worst * std::min(1.0, kGapAim * run.tol / gap);
    }
    const double shown =
        std::max(1.01 * run.tol, member.by_gap ? gap : run.tol * 2 * tally.worst / member.goal);
    const bool quiet = tally.changes == 0 && 2 * tally.worst <= member.target();
    const bool near = (quiet || (member.by_gap && gap <= kAcceptedGap * run.tol)) &&
                      unsettled <= (member.by_gap ? 4 : 1) * kSettledOffsets * member.target();
    if (!run.proceed(member.steps += tally.steps, member.machine.objective, shown) ||
        !std::isfinite(norm) || member.idle_sweeps > kSweepPatience ||
        is_quicker_alone(member, tally, shared_work_per_change)) {
      member.state = State::done;
    } else if (near) {
      member.state = member.checked || member.checks == kMostChecks ? State::done : State::to_check;
    }
  }

  bool is_quicker_alone(const Member& member, const SweptMachine::Tally& tally,
                        double shared_work_per_change) const {
    if (member.checks > 0 || tally.worst < 10 * member.target()) return false;
    const Index size = values_.rows(), support = (member.machine.beta().array() != 0).count();
    const Index moving = std::min(support, tally.changes);
    const double alone =
        kLonePasses * narrow_.cost(support, size) + kLoneRounds * narrow_.cost(moving, moving);
    const double together = double(tally.changes) * (shared_work_per_change +
                                                     kSharedValueWork * narrow_.values(1, size)) +
                            kSweptRowWork * double(size);
    return alone < kSweepsAhead * together;
  }

  // Meets the constraints, and makes the values exact. One more sweep then shows whether all is
  // well.
  void check(Indices members) {
    pool_.for_each(std::ssize(members), [&](Index k) {
      Member& member = *members_[members[k]];
      member.machine.restore_constraints(member.changes);
    });
    IndexList drifted, precise;
    for (const Index k : members) {
      Member& member = *members_[k];
      member.state = State::sweeping, member.checked = true, member.floor = 0,
      member.record = kInfinity, ++member.checks;
      const bool has_drifted = member.error > kHarmlessError * member.goal;
      if (has_drifted) member.changes.clear();
      (has_drifted ? drifted : precise).push_back(k);
    }
    push(precise, rows_, narrow_, *targets_);
    recompute(drifted, exact_);
    pool_.for_each(std::ssize(members), [&](Index k) {
      Member& member = *members_[members[k]];
      if (member.by_gap && member.machine.relative_gap() <= member.run.tol)
        member.state = State::done;
    });
  }

  ThreadPool& pool_;
  SweepBlocks blocks_;
  IndexList rows_;  // leaf by leaf; the last one is filled with repeats
  const OperatorChoice afresh_;
  const KernelOperator narrow_, exact_;
  std::unique_ptr<KernelRows> targets_;
  Matrix values_;  // rows × machines
  std::vector<std::unique_ptr<Member>> members_;
  const Index block_size_;
  Buffer<float> kernel_;  // of a block
  std::vector<Coefficients::Entry> entries_;
  double mean_value_ = 0, worst_rounding_ = 0, largest_magnitude_ = 0;
};

}  // namespace

std::vector<DualStart> sweep_together(const std::function<SweepEntry(Index)>& entry, Indices rows,
                                      Dataset& data, const OperatorChoice& choice,
                                      std::span<Run> runs) {
  ThreadPool& pool = runs[0].pool;
  Sweeps sweeps(entry, rows, data, choice, runs);
  const bool finished = pool.monitor().in_time([&] { sweeps.run(); });
  std::vector<DualStart> starts(runs.size());
  pool.for_each(std::ssize(runs), [&](Index k) { starts[k] = sweeps.result(k, finished); });
  return starts;
}

}  // namespace svmcore
