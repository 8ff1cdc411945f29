#include "svmcore/solvers/block_smo.hpp"

#include "svmcore/kernels/sweeps.hpp"

namespace svmcore {
namespace {

// A running maximum in each lane, and the first place where it occurred.
template <class T>
struct ArgMax {
  simd::Pack<T> value = simd::broadcast(-std::numeric_limits<T>::infinity()), place{};

  void offer(simd::Pack<T> candidates, simd::Pack<T> places) {
    const auto better = candidates > value;
    value = simd::max(candidates, value);
    place = better ? places : place;
  }
  std::pair<T, Index> winner(const ArgMax& other) const {
    const T best = simd::largest<T>(simd::max(value, other.value));
    const auto nowhere = simd::broadcast(T(1 << 20));
    const auto places =
        simd::min(value == best ? place : nowhere, other.value == best ? other.place : nowhere);
    return {best, Index(simd::smallest<T>(places))};
  }
};

// Stepping past a pair's minimum still lowers the objective, and saves about a quarter of the steps
// where rows are alike. The step grows by this share of the pair's correlation.
constexpr double kOverRelaxation = 0.55;

template <class T>
constexpr Index kScanStep = 2 * simd::kLanes<T>;

}  // namespace

template <class T>
BlockSmo<T>::BlockSmo(const DualState& state, const Vector& diagonal, KernelOperator<T>& kernel)
    : state_(state), problem_diagonal_(diagonal), kernel_(kernel) {
  const double scale = diagonal.cwiseAbs().mean();
  least_curvature_ = std::is_same_v<T, float> ? 1e-7 * scale : 1e-15 * (scale > 0 ? scale : 1);
}

template <class T>
double BlockSmo<T>::bytes(Index size) {
  return double(size + 2 * kScanStep<T>) * double(size + 2 * kPanel<T>) * sizeof(T);
}

template <class T>
void BlockSmo<T>::load(const IndexList& variables) {
  const DualProblem& problem = state_.problem;
  variable_at_.clear(), variable_at_.reserve(variables.size() + 2 * kScanStep<T>);
  Extremes extremes[2];
  for (int group = 0; group < 2; ++group) {
    for (const Index i : variables) {
      if (state_.group(i) != group) continue;
      variable_at_.push_back(i);
      extremes[group].up = std::max(extremes[group].up, state_.up(i));
      extremes[group].down = std::min(extremes[group].down, state_.down(i));
    }
    variable_at_.resize(round_up(std::ssize(variable_at_), kScanStep<T>), -1);
    group_start_[group + 1] = std::ssize(variable_at_);
  }
  const Index size = std::ssize(variable_at_);
  stride_ = round_up(size, kPanel<T>);
  vectors_.reserve(4 * stride_);
  rows_.reserve(size * stride_);
  residual_ = vectors_.data(), up_offset_ = residual_ + stride_;
  down_offset_ = up_offset_ + stride_, diagonal_ = down_offset_ + stride_;
  beta_.assign(size, 0);
  rowless_.clear();
  IndexList data_rows(size);
  Index any_row = 0;
  for (const Index i : variables) any_row = std::max(any_row, problem.rows[i]);
  for (Index k = 0; k < size; ++k) {
    const Index i = variable_at_[k];
    data_rows[k] = i < 0 || problem.rows[i] == DualProblem::kNoRow ? any_row : problem.rows[i];
    if (i < 0) {
      residual_[k] = 0, diagonal_[k] = 1;
      down_offset_[k] = std::numeric_limits<T>::infinity(), up_offset_[k] = -down_offset_[k];
      continue;
    }
    if (problem.rows[i] == DualProblem::kNoRow) rowless_.push_back(k);
    // Only differences within a group matter, and near zero they keep the most digits.
    residual_[k] = T(state_.residual[i] - extremes[state_.group(i)].middle());
    diagonal_[k] = T(problem_diagonal_[i]);
    set_value(k, state_.beta[i]);
  }
  prefilled_ =
      kernel_.set_block(data_rows, rows_.data(), stride_, double(rows_used_) / double(size));
  row_at_.assign(size, nullptr);
  rows_used_ = 0;
}

template <class T>
void BlockSmo<T>::set_value(Index place, double value) {
  const auto [up, down] = state_.offsets(variable_at_[place], value);
  beta_[place] = value;
  up_offset_[place] = T(up);
  down_offset_[place] = T(down);
}

template <class T>
const T* BlockSmo<T>::row(Index place) {
  if (stride_ > 512 &&
      (row_at_[place] || prefilled_)) {  // a large block lies beyond the nearest caches
    const T* known = row_at_[place] ? row_at_[place] : rows_.data() + place * stride_;
    for (Index k = 0; k < stride_; k += 64 / sizeof(T)) simd::prefetch<2>(known + k);
  }
  if (row_at_[place]) return row_at_[place];
  T* values = rows_.data() + (prefilled_ ? place : rows_used_) * stride_;
  ++rows_used_;
  if (std::ranges::find(rowless_, place) != rowless_.end()) {
    std::fill_n(values, stride_, T(0));
  } else if (!prefilled_) {
    std::fill(values + std::ssize(variable_at_), values + stride_, T(0));
    kernel_.fill_block_row(place, values);
  }
  for (const Index k : rowless_) values[k] = 0;
  values[place] = diagonal_[place];
  return row_at_[place] = values;
}

template <class T>
auto BlockSmo<T>::update_and_scan(int group, T step, const T* rising, const T* falling)
    -> Steepest {
  constexpr int kLanes = simd::kLanes<T>;
  T* const residuals = residual_;
  const T *const up_offsets = up_offset_, *const down_offsets = down_offset_;
  const Index begin = group_start_[group], end = group_start_[group + 1];
  ArgMax<T> up[2];
  simd::Pack<T> down[2] = {-up[0].value, -up[0].value};
  simd::Pack<T> places = simd::lane_numbers<T>() + T(begin);
  for (Index first = begin; first < end; first += kScanStep<T>, places += T(kScanStep<T>)) {
#pragma GCC unroll 2
    for (int p = 0; p < 2; ++p) {
      const Index k = first + p * kLanes;
      const auto residual =
          simd::load(residuals + k) - step * (simd::load(rising + k) - simd::load(falling + k));
      simd::store(residuals + k, residual);
      up[p].offer(residual + simd::load(up_offsets + k), places);
      down[p] = simd::min(residual + simd::load(down_offsets + k), down[p]);
    }
  }
  up[1].place += T(kLanes);
  const auto [steepest, place] = up[0].winner(up[1]);
  return {steepest, simd::smallest<T>(simd::min(down[0], down[1])), place};
}

// The variable whose fall, against the steepest rise, gains most: slope² / curvature. The bits of a
// positive number are nearly its logarithm, so gains compare without a division, to within a tenth,
// and their lowest bits can carry the place.
template <class T>
Index BlockSmo<T>::best_partner(int group, const Steepest& steepest, const T* row) const {
  using Bits = simd::IntegerPack<T>;
  constexpr int kLanes = simd::kLanes<T>;
  constexpr simd::Integer<T> kPlaceMask = (1 << 13) - 1;
  const auto own = simd::broadcast(diagonal_[steepest.place]);
  const auto least = simd::broadcast(T(least_curvature_));
  const Index begin = group_start_[group], end = group_start_[group + 1];
  Bits best = Bits{} + std::numeric_limits<simd::Integer<T>>::min();
  Bits places = simd::lane_numbers<simd::Integer<T>>() + simd::Integer<T>(begin);
#pragma GCC unroll 2
  for (Index k = begin; k < end; k += kLanes, places += kLanes) {
    const auto slope = steepest.up - (simd::load(residual_ + k) + simd::load(down_offset_ + k));
    const auto curvature = own + simd::load(diagonal_ + k) - T(2) * simd::load(row + k);
    const Bits gain = simd::max(Bits(slope), Bits{}) - (Bits(simd::max(curvature, least)) >> 1);
    best = simd::max(best, (gain & ~kPlaceMask) | places);
  }
  const Index place = simd::largest<simd::Integer<T>>(best) & kPlaceMask;
  return residual_[place] + down_offset_[place] < steepest.up ? place : -1;
}

template <class T>
Move BlockSmo<T>::solve(const IndexList& variables, double goal, Index max_steps) {
  load(variables);
  const int groups = state_.problem.groups();
  Steepest steepest[2];
  for (int g = 0; g < groups; ++g) steepest[g] = update_and_scan(g, 0, diagonal_, diagonal_);
  for (steps_ = 0; steps_ < max_steps; ++steps_) {
    const auto violation = [&](int g) { return steepest[g].up - steepest[g].down; };
    const int group = groups == 2 && violation(1) > violation(0);
    if (!(violation(group) > goal)) break;
    const Index i = steepest[group].place;
    const T* rising = row(i);
    const Index j = best_partner(group, steepest[group], rising);
    if (j < 0) break;
    const T* falling = row(j);

    const double own = std::abs(double(diagonal_[i])) + std::abs(double(diagonal_[j]));
    const double curvature = double(diagonal_[i]) + double(diagonal_[j]) - 2 * double(rising[j]);
    negative_curvature_ |= curvature < -1e-5 * own;
    // Where the curvature is not positive, a proximal term makes it just so.
    const double slope = double(steepest[group].up) - double(residual_[j] + down_offset_[j]);
    const double ceiling = state_.ceiling(variable_at_[i], beta_[i]);
    const double floor = state_.floor(variable_at_[j], beta_[j]);
    const double relaxation =
        1 + (curvature < own) * kOverRelaxation * std::min(1.0, 1 - curvature / (own + 1e-300));
    const double step = std::min({relaxation * slope / std::max(curvature, least_curvature_),
                                  ceiling - beta_[i], beta_[j] - floor});
    set_value(i, snap(beta_[i] + step, ceiling, step));
    set_value(j, snap(beta_[j] - step, floor, step));
    for (int g = 0; g < groups; ++g) steepest[g] = update_and_scan(g, T(step), rising, falling);
    // An unbounded problem overflows within a few more steps; the outer level reports it.
    if (step * least_curvature_ > 0.5 * slope && ceiling - floor == kInfinity) max_steps = 0;
  }
  Move move;
  move.variables.reserve(rows_used_), move.values.reserve(rows_used_);
  for (Index k = 0; k < std::ssize(variable_at_); ++k) {
    if (variable_at_[k] < 0 || beta_[k] == state_.beta[variable_at_[k]]) continue;
    move.variables.push_back(variable_at_[k]);
    move.values.push_back(beta_[k]);
  }
  return move;
}

template <class T>
Vector BlockSmo<T>::response() const {
  std::vector<const T*> rows;
  std::vector<T> changes;
  rows.reserve(rows_used_), changes.reserve(rows_used_);
  for (Index k = 0; k < std::ssize(variable_at_); ++k) {
    if (!row_at_[k]) continue;
    rows.push_back(row_at_[k]);
    changes.push_back(T(beta_[k] - state_.beta[variable_at_[k]]));
  }
  Vector totals = Vector::Zero(stride_);
  for (Index first = 0; first < std::ssize(rows); first += 8) {
    for (Index t = 0; t < stride_; t += kPanel<T>) {
      add_weighted_rows<T>([&](Index s) { return rows[first + s] + t; },
                           [&](Index s) { return changes[first + s]; },
                           std::min<Index>(8, std::ssize(rows) - first), totals.data() + t);
    }
  }
  Index count = 0;
  for (Index k = 0; k < std::ssize(variable_at_); ++k) {
    if (variable_at_[k] >= 0) totals[count++] = totals[k];
  }
  return totals.head(count);
}

template class BlockSmo<float>;
template class BlockSmo<double>;

}  // namespace svmcore
