#include "svmcore/smo/block_smo.hpp"

#include "svmcore/core/memory.hpp"
#include "svmcore/core/per_thread.hpp"

#include "svmcore/smo/block_scans.hpp"

namespace svmcore {
namespace {

// Stepping past a pair's minimum still lowers the objective, and saves about a quarter of the steps
// where rows are alike. The step grows by this share of the pair's correlation.
constexpr double kOverRelaxation = 0.55;
// Against the diagonal, a pair's curvature below this is rounding, and below minus that is real.
template <class T>
constexpr double kLeastCurvature = sizeof(T) == 4 ? 1e-7 : 1e-15;
constexpr double kNegativeCurvature = 1e-5;
// A block with longer rows than this lies beyond the nearest caches, so its rows are requested.
constexpr Index kPrefetchedRow = 512;
// The work of a step: a fixed part, and a part for each place of such a block or of a smaller one.
constexpr double kStepOverhead = 6000, kDistantPlaceCost = 40, kNearPlaceCost = 16;
constexpr Index kMostSpareBytes = 3 << 20;
// Rows that a response reads side by side.
constexpr Index kResponseRows = 8;

template <class T>
class Block final : public BlockSmo {
 public:
  Block(const KernelOperator& kernel, ThreadPool& pool)
      : kernel_(kernel.block<T>()), value_cost_(kernel.data.source(pool).cost()) {
    std::swap(storage_, spare().storage), std::swap(places_, spare().places);
  }
  ~Block() override {
    if (storage_.capacity() * Index(sizeof(T)) > kMostSpareBytes) return;
    std::swap(storage_, spare().storage), std::swap(places_, spare().places);
  }

  RoundResult solve(const DualState& state, Indices variables, const BlockGoal& goal) override {
    load(state, variables, goal.reservoir);
    RoundResult progress;
    take_steps(goal, progress);
    curvature_ = 0;
    progress.move.variables.reserve(rows_used_), progress.move.values.reserve(rows_used_);
    for (Index k = 0; k < size_; ++k) {
      const Place& place = places_[k];
      if (place.variable < 0 || place.beta == state.beta[place.variable]) continue;
      progress.move.add(place.variable, place.beta);
      curvature_ += (place.beta - place.start) * double(place.first_residual - arrays_.residual[k]);
    }
    progress.kernel_values = double(size_ * (filled_ ? size_ : rows_used_));
    progress.work = step_cost(kPrecisionOf<T>, size_) * double(progress.steps) +
                    value_cost_ * progress.kernel_values;
    return progress;
  }

  Vector response() const override {
    std::vector<const T*> rows;
    std::vector<T> changes;
    rows.reserve(rows_used_), changes.reserve(rows_used_);
    for (const Place& place : places_) {
      if (!place.row || place.beta == place.start) continue;
      rows.push_back(place.row), changes.push_back(T(place.beta - place.start));
    }
    Vector totals = Vector::Zero(stride_);
    for (Index first = 0; first < std::ssize(rows); first += kResponseRows) {
      for (Index t = 0; t < stride_; t += kPanel<T>) {
        add_weighted_rows<T>([&](Index s) { return rows[first + s] + t; },
                             [&](Index s) { return changes[first + s]; },
                             std::min(kResponseRows, std::ssize(rows) - first), totals.data() + t);
      }
    }
    Index count = 0;
    for (Index k = 0; k < size_; ++k) {
      if (places_[k].variable >= 0) totals[count++] = totals[k];
    }
    return totals.head(count);
  }

  double curvature() const override { return curvature_; }

 private:
  static constexpr Index kPadding = -1, kReservoir = -2;
  static constexpr T kUnreachable = std::numeric_limits<T>::infinity();

  // All that a step needs to know about one of its two variables, in one cache line.
  struct alignas(64) Place {
    double beta = 0, start = 0, lower = 0, upper = 0, epsilon = 0;
    T* row = nullptr;  // null until it is first used
    std::int32_t variable = kPadding;
    bool has_row = false;
    // The side of zero whose slope the residual holds. Were ε added later, it would cost digits.
    std::int8_t side = 0;
    T first_residual = 0;

    // The next bound or kink above and below β.
    double ceiling() const { return beta < 0 && epsilon > 0 ? std::min(0.0, upper) : upper; }
    double floor() const { return beta > 0 && epsilon > 0 ? std::max(0.0, lower) : lower; }
  };

  // The memory of the last small block on this thread, as many machines may follow one another.
  struct Spare {
    Buffer<T> storage;
    std::vector<Place> places;
  };
  static Spare& spare() { return per_thread<Spare>(); }

  void load(const DualState& state, Indices variables, const Reservoir* reservoir) {
    lay_out(state, variables, reservoir);
    const DualProblem& problem = state.problem;
    storage_.reserve((size_ + 4) * stride_);
    T* const flat = storage_.data() + size_ * stride_;
    arrays_ = {flat, flat + stride_, flat + 2 * stride_, flat + 3 * stride_};
    rowless_.clear();
    IndexList data_rows(size_);
    Index last_row = std::max<Index>(0, problem.rows[variables.front()]);
    double diagonal_total = 0;
    for (int g = 0; g < groups_; ++g) {
      for (Index k = group_start_[g]; k < group_start_[g + 1]; ++k) {
        Place& place = places_[k];
        const Index i = place.variable;
        if (place.has_row) last_row = problem.rows[i];
        if (!place.has_row && i != kPadding) rowless_.push_back(k);
        data_rows[k] = last_row;
        // Only differences within a group matter, and near zero they keep the most digits.
        const double residual = i >= 0            ? state.residual[i]
                                : i == kReservoir ? reservoir->slopes[g]
                                                  : middles_[g];
        place.side = (place.start != 0 ? place.start > 0 : residual > middles_[g]) ? 1 : -1;
        arrays_.residual[k] = place.first_residual =
            T(residual - middles_[g] - place.side * place.epsilon);
        arrays_.diagonal[k] = T(i >= 0            ? state.diagonal[i]
                                : i == kReservoir ? reservoir->curvature
                                                  : 1);
        if (i >= 0) diagonal_total += std::abs(state.diagonal[i]);
        set_value(k, place.start);
      }
    }
    typical_diagonal_ = diagonal_total > 0 ? diagonal_total / double(variables.size()) : 1;
    filled_ = kernel_->load(data_rows, storage_.data(), stride_,
                            reservoir ? 1 : double(rows_used_) / double(size_));
    rows_used_ = 0;
  }

  void lay_out(const DualState& state, Indices variables, const Reservoir* reservoir) {
    const DualProblem& problem = state.problem;
    groups_ = problem.groups();
    group_start_.assign(groups_ + 1, 0), middles_.resize(groups_), steepest_.resize(groups_);
    places_.clear(), places_.reserve(variables.size() + groups_ * (kScanStep<T> + 1));
    auto next = variables.begin();
    for (int g = 0; g < groups_; ++g) {
      Extremes extremes;
      for (; next != variables.end() && *next < problem.group_end(g); ++next) {
        const Index i = *next;
        places_.push_back({state.beta[i], state.beta[i], problem.lower[i], problem.upper[i],
                           problem.epsilon[i], nullptr, std::int32_t(i),
                           problem.rows[i] != DualProblem::kNoRow});
        extremes = {std::max(extremes.up, state.up(i)), std::min(extremes.down, state.down(i))};
      }
      if (reservoir)
        places_.push_back({.lower = -kInfinity, .upper = kInfinity, .variable = kReservoir});
      middles_[g] = reservoir ? reservoir->slopes[g] : extremes.middle();
      places_.resize(round_up(std::ssize(places_), kScanStep<T>));
      group_start_[g + 1] = std::ssize(places_);
    }
    size_ = std::ssize(places_), stride_ = round_up(size_, kPanel<T>);
    constant_ = T(problem.constant), sides_.assign(problem.outputs > 1 ? size_ : 0, {});
    for (Index k = 0; k < std::ssize(sides_); ++k) {
      if (places_[k].has_row) sides_[k] = problem.sides[places_[k].variable];
    }
  }

  // As DualState::offsets.
  void set_value(Index k, double value) {
    Place& place = places_[k];
    const T above = T((place.side - 1) * place.epsilon),
            below = T((place.side + 1) * place.epsilon);
    place.beta = value;
    arrays_.up_offset[k] = value >= place.upper ? -kUnreachable : value < 0 ? below : above;
    arrays_.down_offset[k] = value <= place.lower ? kUnreachable : value > 0 ? above : below;
  }

  const T* row(Index k) {
    Place& place = places_[k];
    T* const values = place.row ? place.row : &storage_[(filled_ ? k : rows_used_) * stride_];
    if (stride_ > kPrefetchedRow && (place.row || filled_)) {
      for (Index t = 0; t < stride_; t += 64 / sizeof(T)) simd::prefetch<2>(values + t);
    }
    if (place.row) return values;
    ++rows_used_;
    if (place.has_row && !filled_) kernel_->fill_row(k, values);
    std::fill(values + (place.has_row ? size_ : 0), values + stride_, T(0));
    const Sides* const sides = sides_.data();
    for (Index t = 0, end = std::ssize(sides_); t < end; ++t)
      values[t] = (values[t] + constant_) * T(sides[k].overlap(sides[t]));
    for (const Index other : rowless_) values[other] = 0;
    values[k] = arrays_.diagonal[k];
    return place.row = values;
  }

  void take_steps(const BlockGoal& goal, RoundResult& progress) {
    const double least_curvature = kLeastCurvature<T> * typical_diagonal_;
    Steepest<T>* const steepest = steepest_.data();
    const auto update = [&](T step, const T* rising, const T* falling) {
      for (int g = 0; g < groups_; ++g) {
        steepest[g] =
            arrays_.update_and_scan(group_start_[g], group_start_[g + 1], step, rising, falling);
      }
    };
    update(0, arrays_.diagonal, arrays_.diagonal);
    double decrease = 0;
    for (Index next_waypoint = goal.waypoints ? 1 : -1; progress.steps < goal.max_steps;) {
      int g = 0;
      for (int other = 1; other < groups_; ++other) {
        if (!(steepest[g].violation() >= steepest[other].violation())) g = other;
      }
      if (!(steepest[g].violation() > goal.violation)) return;
      if (progress.steps == next_waypoint) {
        goal.waypoints->push_back({progress.steps, decrease, steepest[g].violation()});
        next_waypoint += 1 + next_waypoint / 5;
      }
      const Index i = steepest[g].place;
      const T* rising = row(i);
      const Index j = arrays_.best_partner(group_start_[g], group_start_[g + 1], steepest[g],
                                           rising, T(least_curvature));
      if (j < 0) return;
      const T* falling = row(j);

      const double first = arrays_.diagonal[i], second = arrays_.diagonal[j];
      const double own = std::abs(first) + std::abs(second);
      const double curvature = first + second - 2 * double(rising[j]);
      progress.negative_curvature |= curvature < -kNegativeCurvature * own;
      const double slope =
          double(steepest[g].up) - double(arrays_.residual[j] + arrays_.down_offset[j]);
      const double correlation =
          curvature < own ? std::min(1.0, 1 - curvature / (own + 1e-300)) : 0;
      // Where the curvature is not positive, a proximal term makes it just so.
      const double ideal =
          (1 + kOverRelaxation * correlation) * slope / std::max(curvature, least_curvature);
      const double ceiling = places_[i].ceiling(), floor = places_[j].floor();
      const double step = std::min({ideal, ceiling - places_[i].beta, places_[j].beta - floor});
      set_value(i, snap(places_[i].beta + step, ceiling, step));
      set_value(j, snap(places_[j].beta - step, floor, step));
      update(T(step), rising, falling);
      decrease += step * (slope - 0.5 * step * curvature);
      ++progress.steps;
      // An unbounded problem overflows within a few more steps; the outer level reports it.
      if (step * least_curvature > 0.5 * slope && ceiling - floor == kInfinity) return;
    }
  }

  const std::unique_ptr<KernelBlock<T>> kernel_;
  const double value_cost_;
  // Each group is padded to whole packs with places that hold no variable.
  std::vector<Place> places_;
  IndexList rowless_;
  int groups_ = 1;
  IndexList group_start_;
  std::vector<double> middles_;
  std::vector<Steepest<T>> steepest_;
  std::vector<Sides> sides_;  // by place, if there are several outputs
  T constant_ = 0;
  Index size_ = 0, stride_ = 0;
  double typical_diagonal_ = 1, curvature_ = 0;
  Buffer<T> storage_;  // the block's rows, and then the flat arrays
  BlockArrays<T> arrays_{};
  bool filled_ = false;
  Index rows_used_ = 0;
};

}  // namespace

std::unique_ptr<BlockSmo> BlockSmo::make(const KernelOperator& kernel, ThreadPool& pool) {
  if (kernel.precision == Precision::float32) return std::make_unique<Block<float>>(kernel, pool);
  return std::make_unique<Block<double>>(kernel, pool);
}

double BlockSmo::step_cost(Precision precision, Index size) {
  const double per_place = size > kPrefetchedRow ? kDistantPlaceCost : kNearPlaceCost;
  return kStepOverhead + per_place * double(size) * (precision == Precision::float32 ? 1 : 2);
}

double BlockSmo::bytes(Precision precision, Index size) {
  const double padded = double(size + 4 * kPanel<float>);
  return padded * padded * (precision == Precision::float32 ? 4 : 8);
}

}  // namespace svmcore
