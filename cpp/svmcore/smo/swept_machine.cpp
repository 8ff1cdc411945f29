#include "svmcore/smo/swept_machine.hpp"

#include <Eigen/LU>

#include "svmcore/smo/state.hpp"

namespace svmcore {
namespace {

using Floats = simd::Pack<float>;
using FloatBits = simd::IntegerPack<float>;
constexpr int kFloatLanes = simd::kLanes<float>;

// A scan finds the steepest slope in each lane. Those above this share of the best take a step.
constexpr float kStepShare = 0.5f;
// Without a ridge, stepping past a variable's minimum saves steps.
constexpr double kSweepRelaxation = 1.3;
constexpr Index kSweepStepsPerRow = 4;
// Shapes are compared with this many of the latest, to find one that they repeat.
constexpr Index kRecentShapes = 4;

}  // namespace

// A block's slopes in float32, where those near zero keep all their digits.
struct SweptMachine::Block {
  Indices leaves;
  const float* kernel;
  Index stride;
  Index size;     // padded to whole strides of a scan
  Offsets first;  // the offsets at the start, which are within `rise` and `fall`
  alignas(64) float rise[kLargestSweepBlock], fall[kLargestSweepBlock],
      rise_side[kLargestSweepBlock], fall_side[kLargestSweepBlock];
  alignas(64) float shift[kLargestSweepBlock];  // K · (the changes so far)
  // The steps that `shift` does not yet include.
  const float* pending_rows[kFloatLanes];
  float pending_steps[kFloatLanes];
  int pending = 0;
  Index moved[kLargestSweepBlock], moved_count = 0;
  double before[kLargestSweepBlock];
  bool has_moved[kLargestSweepBlock];

  static constexpr int kPacks = 4;
  static constexpr Index kStride = kPacks * kFloatLanes;

  Index row_of(Index place) const {
    return leaves[place / kLeafSize] * kLeafSize + place % kLeafSize;
  }

  // Brings `shift` up to date. Gives each lane's steepest slope, with its place in the lowest bits.
  // The intercept and the two kinds' epsilons have changed by these amounts.
  template <bool kWidths>
  FloatBits scan(float intercept, float pair, float rest) {
    const auto by_width = [=](Floats side) {
      return side * (side * side > 1 ? simd::broadcast(rest / 2) : simd::broadcast(pair));
    };
    FloatBits best{}, places = simd::lane_numbers<std::int32_t>();
    for (Index t = 0; t < size; t += kStride) {
      Floats sums[kPacks];
      for (int p = 0; p < kPacks; ++p) sums[p] = simd::load(shift + t + p * kFloatLanes);
      for (int s = 0; s < pending; ++s) {
        for (int p = 0; p < kPacks; ++p)
          sums[p] += pending_steps[s] * simd::load(pending_rows[s] + t + p * kFloatLanes);
      }
      for (int p = 0; p < kPacks; ++p, places += kFloatLanes) {
        const Index k = t + p * kFloatLanes;
        simd::store(shift + k, sums[p]);
        Floats up = simd::load(rise + k) - (sums[p] + intercept),
               down = sums[p] + intercept - simd::load(fall + k);
        if (kWidths)
          up -= by_width(simd::load(rise_side + k)), down += by_width(simd::load(fall_side + k));
        best = simd::max(
            best, (FloatBits(simd::max(up, down)) & -std::int32_t(kLargestSweepBlock)) | places);
      }
    }
    pending = 0;
    return best;
  }
};

SweptMachine::SweptMachine(const SweptProblem& problem, Indices variables, const Vector& start,
                           const double* values, double stiffness)
    : shape_of_(variables.size()),
      beta_(Vector::Zero(variables.size())),
      rise_(variables.size()),
      fall_(variables.size()),
      values_(values),
      penalised_bias_(problem.penalised_bias),
      has_widths_(!problem.widths.empty()) {
  stiffness_[0] = penalised_bias_ ? stiffness / (1 + stiffness) : stiffness;
  for (std::size_t k = 0; k < problem.widths.size(); ++k) {
    const auto [on_pair, on_rest, price] = problem.widths[k];
    on_pair_[k + 1] = on_pair, on_rest_[k + 1] = on_rest, excess_[k + 1] = -price,
                 stiffness_[k + 1] = stiffness;
  }
  if (has_widths_) rise_side_.resize(variables.size()), fall_side_.resize(variables.size());
  const DualProblem& dual = problem.dual;
  for (Index row = 0; row < beta_.size(); ++row) {
    const Index i = variables[row];
    const Shape shape =
        i < 0 ? Shape{}
              : Shape{dual.target[i], dual.ridge[i], dual.epsilon[i], dual.lower[i], dual.upper[i]};
    const auto recent = shapes_.end() - std::min(kRecentShapes, std::ssize(shapes_));
    shape_of_[row] = std::int32_t(std::find(recent, shapes_.end(), shape) - shapes_.begin());
    if (shape_of_[row] == std::ssize(shapes_)) shapes_.push_back(shape);
    set(row, i < 0 || start.size() == 0 ? 0 : std::clamp(start[i], shape.lower, shape.upper));
  }
}

inline auto SweptMachine::coupling(bool is_rest, double sign) const -> Offsets {
  return Offsets(1, 0, 0) + sign * (is_rest ? on_rest_ : on_pair_);
}

inline void SweptMachine::set(Index row, double value) {
  const Shape& shape = shapes_[shape_of_[row]];
  const double old = std::exchange(beta_[row], value), slope = shape.target - shape.ridge * value;
  const int up = value < 0 ? -1 : 1, down = value > 0 ? 1 : -1;
  excess_[0] += value - old;
  rise_[row] = value < shape.upper ? slope - up * shape.epsilon : -kInfinity;
  fall_[row] = value > shape.lower ? slope - down * shape.epsilon : kInfinity;
  if (!has_widths_) return;
  const bool rest = shape.is_rest();
  excess_ += (std::abs(value) - std::abs(old)) * (rest ? on_rest_ : on_pair_);
  rise_side_[row] = std::int8_t(up * (1 + rest)), fall_side_[row] = std::int8_t(down * (1 + rest));
}

inline auto SweptMachine::offsets() const -> Offsets {
  return (multipliers_ + stiffness_ * excess_).max(Offsets(-kInfinity, 0, 0));
}

// To the next bound or kink.
inline double SweptMachine::room(Index row, int direction) const {
  const Shape& shape = shapes_[shape_of_[row]];
  const double beta = beta_[row], bound = direction > 0 ? shape.upper : shape.lower;
  const bool kink = direction * beta < 0 && (has_widths_ || shape.epsilon > 0);
  return kink ? std::abs(beta) : direction * (bound - beta);
}

double SweptMachine::update_offsets() {
  const Offsets before = std::exchange(multipliers_, offsets());
  if (penalised_bias_) excess_[0] -= multipliers_[0] - before[0];  // its constraint is Σβ = b
  return (multipliers_ - before).abs().maxCoeff();
}

void SweptMachine::solve_block(Indices leaves, const float* kernel, Index stride, double trigger,
                               double goal, std::vector<Change>& changes) {
  Block block;
  const Index count = std::ssize(leaves) * kLeafSize;
  block.leaves = leaves, block.kernel = kernel, block.stride = stride,
  block.size = round_up(count, Block::kStride), block.first = offsets();
  for (const Index leaf : leaves) {
    simd::prefetch(values_ + leaf * kLeafSize), simd::prefetch(&rise_[leaf * kLeafSize]),
        simd::prefetch(&fall_[leaf * kLeafSize]);
  }
  const double intercept = block.first[0], pair = (on_pair_ * block.first).sum(),
               rest = (on_rest_ * block.first).sum();
  using Leaf = Eigen::Array<double, kLeafSize, 1>;
  using FloatLeaf = Eigen::Array<float, kLeafSize, 1>;
  for (Index t = 0; t < count; t += kLeafSize) {
    const Index row = block.row_of(t);
    const Leaf level = Leaf::Map(values_ + row) + intercept;
    const auto load = [&](const Vector& slopes, const std::vector<std::int8_t>& sides, float* out,
                          float* sides_out) {
      Leaf slope = Leaf::Map(&slopes[row]) - level;
      for (Index k = 0; has_widths_ && k < kLeafSize; ++k) {
        const double side = sides_out[k] = sides[row + k];
        slope[k] -= side * (side * side > 1 ? rest / 2 : pair);
      }
      FloatLeaf::Map(out) = slope.cast<float>();
    };
    load(rise_, rise_side_, block.rise + t, block.rise_side + t);
    load(fall_, fall_side_, block.fall + t, block.fall_side + t);
  }
  for (Index t = count; t < block.size; ++t) {
    block.fall[t] = float(kInfinity), block.rise[t] = -block.fall[t],
    block.rise_side[t] = block.fall_side[t] = 0;
  }
  Floats worst{}, squares{}, violators{};
  for (Index t = 0; t < block.size; t += kFloatLanes) {
    const Floats slope =
        simd::max(simd::max(simd::load(block.rise + t), -simd::load(block.fall + t)), Floats{});
    worst = simd::max(worst, slope), squares += slope * slope,
    violators += slope > 0 ? simd::broadcast(1.f) : Floats{};
  }
  const double steepest = simd::largest<float>(worst);
  tally.worst = std::max(tally.worst, steepest);
  tally.squares += simd::sum<float>(squares), tally.violators += simd::sum<float>(violators);
  if (!(steepest > trigger)) return;
  std::fill_n(block.shift, block.size, 0.f), std::fill_n(block.has_moved, block.size, false);
  (this->*(has_widths_ ? &SweptMachine::descend<true> : &SweptMachine::descend<false>))(
      block, goal < 0 ? -goal * steepest : goal);
  for (const Index place : std::span(block.moved, block.moved_count)) {
    changes.push_back({place, 0, beta_[block.row_of(place)] - block.before[place]});
  }
  tally.changes += block.moved_count;
}

template <bool kWidths>
void SweptMachine::descend(Block& block, double goal) {
  // A slope falls by these, since the block was loaded.
  Offsets moved = Offsets::Zero();
  const auto by_offsets = [&](const Offsets& by, bool rest, double sign) {
    return kWidths ? (coupling(rest, sign) * by).sum() : by[0];
  };
  for (Index steps = 0; steps < kSweepStepsPerRow * block.size;) {
    const FloatBits best = block.scan<kWidths>(float(moved[0]), float((on_pair_ * moved).sum()),
                                               float((on_rest_ * moved).sum()));
    const Floats slopes = Floats(best);
    const float least = std::max(float(goal), kStepShare * simd::largest<float>(slopes));
    Index places[kFloatLanes], count = 0;
    for (int lane = 0; lane < kFloatLanes; ++lane) {
      places[count] = best[lane] & (kLargestSweepBlock - 1), count += slopes[lane] > least;
    }
    for (const Index place : std::span(places, count)) {
      simd::prefetch(&beta_[block.row_of(place)]), simd::prefetch(&shape_of_[block.row_of(place)]);
    }
    for (const Index place : std::span(places, count)) {
      const Index row = block.row_of(place);
      const Shape& shape = shapes_[shape_of_[row]];
      const bool rest = kWidths && shape.is_rest();
      const double beta = beta_[row];
      float shift = block.shift[place];
      for (int s = 0; s < block.pending; ++s)
        shift += block.pending_steps[s] * block.pending_rows[s][place];
      const double up = block.rise[place] - shift - by_offsets(moved, rest, beta < 0 ? -1 : 1);
      const double down = shift + by_offsets(moved, rest, beta > 0 ? 1 : -1) - block.fall[place];
      const double slope = std::max(up, down);
      if (!(slope > kStepShare * least)) continue;
      const int direction = up > down ? 1 : -1;
      const float* const values = block.kernel + place * block.stride;
      const double curvature =
          values[place] + shape.ridge +
          (kWidths ? (stiffness_ * coupling(rest, 1).square()).sum() : stiffness_[0]);
      const double ideal = (shape.ridge > 0 ? 1 : kSweepRelaxation) * slope / curvature,
                   space = room(row, direction);
      const double step = std::min(ideal, space), reached = beta + direction * step;
      if (!std::exchange(block.has_moved[place], true))
        block.moved[block.moved_count++] = place, block.before[place] = beta;
      set(row, snap(snap(snap(reached, 0, step), shape.lower, step), shape.upper, step));
      const double level = values_[row];
      block.rise[place] =
          float(rise_[row] - level - by_offsets(block.first, rest, beta_[row] < 0 ? -1 : 1));
      block.fall[place] =
          float(fall_[row] - level - by_offsets(block.first, rest, beta_[row] > 0 ? 1 : -1));
      if (kWidths)
        block.rise_side[place] = rise_side_[row], block.fall_side[place] = fall_side_[row];
      block.pending_rows[block.pending] = values,
      block.pending_steps[block.pending++] = float(direction * step);
      moved = offsets() - block.first;
      objective -= step * (slope - 0.5 * step * curvature);
    }
    if (block.pending == 0) return;
    steps += block.pending, tally.steps += block.pending;
  }
}

// Σ weight · coupling · couplingᵀ, where an offset that no free variable feels gets a 1.
Eigen::Matrix3d SweptMachine::gram_of_free(const Vector& weights) const {
  Eigen::Matrix3d gram = Eigen::Matrix3d::Zero();
  for (Index row = 0; row < beta_.size(); ++row) {
    if (weights[row] == 0) continue;
    const Eigen::Vector3d by = coupling(shapes_[shape_of_[row]].is_rest(), beta_[row] < 0 ? -1 : 1);
    gram += weights[row] * by * by.transpose();
  }
  gram.diagonal() = (gram.diagonal().array() > 0).select((1 + 1e-14) * gram.diagonal(), 1);
  return gram;
}

void SweptMachine::fit_offsets() {
  const Vector free = (rise_.array() == fall_.array() && beta_.array() != 0).cast<double>();
  Offsets pull = Offsets::Zero();
  for (Index row = 0; row < beta_.size(); ++row) {
    if (free[row] > 0)
      pull += (rise_[row] - values_[row]) *
              coupling(shapes_[shape_of_[row]].is_rest(), beta_[row] < 0 ? -1 : 1);
  }
  multipliers_ = gram_of_free(free).inverse() * pull.matrix();
  if (penalised_bias_) excess_[0] -= multipliers_[0];
}

void SweptMachine::restore_constraints(std::vector<Change>& changes) {
  Vector weights = Vector::Zero(beta_.size());
  for (Index row = 0; row < beta_.size(); ++row) {
    if (beta_[row] != 0)
      weights[row] = std::min({std::abs(beta_[row]), room(row, 1), room(row, -1)});
  }
  Eigen::Matrix3d gram = gram_of_free(weights);
  Offsets lack = -excess_;
  for (int k = 1; k < 3; ++k) {
    if (multipliers_[k] > 0) continue;  // a width of zero makes its constraint an inequality
    gram.row(k).setZero(), gram.col(k).setZero(), gram(k, k) = 1, lack[k] = 0;
  }
  const Offsets shares = gram.inverse() * lack.matrix();
  if (!(shares.abs().sum() < 1)) return;  // some would pass their bounds
  for (Index row = 0; row < beta_.size(); ++row) {
    if (weights[row] == 0) continue;
    const double beta = beta_[row];
    set(row,
        beta + weights[row] *
                   (shares * coupling(shapes_[shape_of_[row]].is_rest(), beta < 0 ? -1 : 1)).sum());
    changes.push_back({row, 0, beta_[row] - beta});
  }
}

// Each variable that could move adds to the gap its slope times its room.
double SweptMachine::relative_gap() const {
  const Offsets at = offsets();
  double gap = 0, dual = 0;
  for (Index row = 0; row < beta_.size(); ++row) {
    const Shape& shape = shapes_[shape_of_[row]];
    const double beta = beta_[row], value = values_[row];
    const double up =
        rise_[row] - value - (at * coupling(shape.is_rest(), beta < 0 ? -1 : 1)).sum();
    const double down =
        value + (at * coupling(shape.is_rest(), beta > 0 ? 1 : -1)).sum() - fall_[row];
    if (up > 0) gap += up * room(row, 1);
    if (down > 0) gap += down * room(row, -1);
    dual += beta * (shape.target - 0.5 * value) - shape.epsilon * std::abs(beta);
  }
  return gap / std::abs(dual + gap);
}

}  // namespace svmcore
