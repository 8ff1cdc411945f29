#include "svmcore/linear/loss.hpp"

#include "svmcore/linalg/row_products.hpp"

namespace svmcore::linear {
namespace {

using Doubles = simd::Pack<double>;
using Pair = Eigen::Vector2d;

constexpr Index kLossBlock = 8192, kLossParts = 16;

// On separable data a hinge loss can dwarf the penalty, and then a margin missed by rounding would
// ruin the objective. So the smoothed loss aims past the margin, by a share of the tolerance.
constexpr double kOvershootShare = 0.05, kLeastOvershoot = 1e-11;

// Accesses up to a pack of adjacent rows. Past the last row it reads zeros, whose cost is nothing.
struct RowPack {
  Index first, count;

  Doubles operator()(const double* column) const {
    if (count == simd::kLanes<double>) return simd::load(column + first);
    Doubles pack{};
    std::memcpy(&pack, column + first, count * sizeof(double));
    return pack;
  }
  void put(double* column, Doubles pack) const {
    if (count == simd::kLanes<double>) return simd::store(column + first, pack);
    std::memcpy(column + first, &pack, count * sizeof(double));
  }
};

// Two sums over some rows, to which add(rows, first, second) contributes. All but the last pack are
// known to be full.
template <class Add>
[[gnu::flatten]] Pair sum_packs(Index i, Index end, Add add) {
  constexpr Index kLanes = simd::kLanes<double>;
  Doubles first{}, second{};
  for (; i + kLanes <= end; i += kLanes) add(RowPack{i, kLanes}, first, second);
  if (i < end) add(RowPack{i, end - i}, first, second);
  return {simd::sum<double>(first), simd::sum<double>(second)};
}

struct Maximiser {
  Doubles beta, curved_cost;
};

struct Taylor {
  Doubles value, slope, curvature;
};

// Smoothings of u₊ at unit width.
Taylor smooth_plus(LossKind kind, Doubles u) {
  const Doubles zero{}, one = zero + 1;
  if (kind == LossKind::softplus) {
    constexpr double kRange = 40;  // past this, exp(−|u|) is lost beside 1
    Eigen::Array<double, simd::kLanes<double>, 1> lanes;
    simd::store(lanes.data(), -simd::min(simd::abs(u), kRange + zero)), lanes = lanes.exp();
    const Doubles small = simd::abs(u) < kRange ? simd::load(lanes.data()) : zero, sum = 1 + small;
    simd::store(lanes.data(), sum), lanes = lanes.log();
    const Doubles large = 1 / sum, log1p = simd::load(lanes.data()) + (small - (sum - 1)) * large;
    return {simd::max(u, zero) + log1p, u > 0 ? large : small * large, small * large * large};
  }
  const Doubles v = simd::min(simd::max(u, -one), one) + 1, beyond = simd::max(u - 1, zero);
  if (kind == LossKind::quadratic)
    return {v * v / 4 + beyond, v / 2, simd::abs(u) < 1 ? one / 2 : zero};
  return {v * v * v * (4 - v) / 16 + beyond, v * v * (3 - v) / 4, 0.75 * v * (2 - v)};
}

class SeparableLoss final : public Loss {
 public:
  SeparableLoss(const Objective& objective, const Member& member)
      : Loss(objective, member), formulas_(objective) {}

  Totals assess(const Matrix& residuals, const Matrix& duals, double scale) const override {
    const Pair totals = sum_rows([&](RowPack at, Doubles& loss, Doubles& gap) {
      const Doubles r = at(residuals.data()), target = at(member_.targets.data());
      const Doubles cost = at(member_.costs.data());
      const Doubles u = cost > 0 ? scale * at(duals.data()) / cost : Doubles{};
      const auto [own, slack] = objective_.smoothed()
                                    ? std::pair(smoothed(r, target).value, Doubles{})
                                    : formulas_.loss_and_gap(u, r, target);
      loss += cost * own, gap += cost * slack;
    });
    // The gain is concave, so coefficients of a scaled-down loss keep at least that share of it.
    return {totals[0], objective_.smoothed() ? (1 - stiffness()) * totals[0] : totals[1]};
  }

  void balance(Matrix& duals) const override {
    const std::span<double> all(duals.data(), duals.size());
    double positive = 0, negative = 0;
    for (const double beta : all) (beta > 0 ? positive : negative) += std::abs(beta);
    const double common = std::min(positive, negative);
    for (double& beta : all) {
      if (beta != 0) beta *= common / (beta > 0 ? positive : negative);
    }
  }

  void differentiate(const Matrix& residuals, Matrix& duals, Matrix& curved) const override {
    duals.resize(residuals.rows(), 1), curved.resize(residuals.rows(), 1);
    sum_rows([&, scale = stiffness()](RowPack at, Doubles&, Doubles&) {
      const auto [beta, cost] = maximise(at, at(residuals.data()), scale);
      at.put(duals.data(), beta), at.put(curved.data(), cost);
    });
  }

  Derivatives along(const Matrix& residuals, const Matrix& change, double step) const override {
    const double scale = stiffness();
    const Pair totals = sum_rows([&](RowPack at, Doubles& slope, Doubles& curvature) {
      const Doubles rise = at(change.data());
      const auto [beta, cost] = maximise(at, at(residuals.data()) - step * rise, scale);
      slope -= beta * rise, curvature += cost * rise * rise;
    });
    return {totals[0], scale * totals[1]};
  }

 private:
  // Of ½p², by the residual.
  Taylor smoothed(Doubles r, Doubles target) const {
    const double width = objective_.width;
    const auto [p, slope, curvature] = smooth_plus(objective_.loss, target * r * (1 / width));
    return {0.5 * width * width * p * p, width * target * p * slope, slope * slope + p * curvature};
  }

  Maximiser maximise(RowPack at, Doubles r, double scale) const {
    const Doubles cost = at(member_.costs.data()), target = at(member_.targets.data());
    if (objective_.smoothed()) {
      const Taylor loss = smoothed(r, target);
      return {cost * scale * loss.slope, cost * loss.curvature};
    }
    if (shift_.size() > 0) r += at(shift_.data());
    const Doubles unbounded = scale * formulas_.excess(r, target), u = formulas_.bounded(unbounded);
    const Doubles inside = u == unbounded ? cost : Doubles{};
    return {cost * u, u != 0 ? inside : Doubles{}};
  }

  template <class Add>
  Pair sum_rows(Add&& add) const {
    return sum_blocks<Pair>(
        member_.costs.size(), kLossBlock, kLossParts, Pair::Zero(), member_.run.pool,
        [&](Index begin, Index end, Pair& totals) { totals += sum_packs(begin, end, add); });
  }

  RowFormulas<> formulas_;
};

// A loss with an output for each class, whose coefficients sum to zero in each row.
class ClassLoss : public Loss {
 public:
  ClassLoss(const Objective& objective, const Member& member)
      : Loss(objective, member), classes_(member.outputs()), own_(member.costs.size()) {
    for (Index j = 0; j < classes_; ++j) {
      for (Index i = 0; i < std::ssize(own_); ++i) {
        if (member.targets(i, j) > 0) own_[i] = j;
      }
    }
  }

  // −βᵢⱼ is a flow from row i's class to class j. Each class's rows are scaled until as much leaves
  // the class as enters it.
  void balance(Matrix& duals) const override {
    constexpr int kMostSweeps = 200;
    Matrix flows = Matrix::Zero(classes_, classes_);
    Vector outflows = Vector::Zero(classes_), scales = Vector::Ones(classes_);
    for (Index j = 0; j < classes_; ++j) {
      for (Index i = 0; i < duals.rows(); ++i) {
        if (own_[i] != j) flows(own_[i], j) -= duals(i, j), outflows[own_[i]] -= duals(i, j);
      }
    }
    double moved = 1;
    for (int sweep = 0; sweep < kMostSweeps && moved > 1e-15; ++sweep) {
      moved = 0;
      for (Index j = 0; j < classes_; ++j) {
        if (!(outflows[j] > 0)) continue;
        const double change = 0.5 * (flows.col(j).dot(scales) / outflows[j] - scales[j]);
        scales[j] += change, moved = std::max(moved, std::abs(change));
      }
    }
    const double largest = std::max(1.0, scales.maxCoeff());
    for (Index j = 0; j < classes_; ++j) {
      for (Index i = 0; i < duals.rows(); ++i) duals(i, j) *= scales[own_[i]] / largest;
    }
  }

 protected:
  Pair sum_over_blocks(const std::function<void(Index, Index, Pair&)>& add) const {
    constexpr Index kBlockRows = 512;
    return sum_blocks<Pair>(std::ssize(own_), kBlockRows, kLossParts, Pair::Zero(),
                            member_.run.pool, add);
  }

  Index classes_;
  IndexList own_;
};

// A hinge for each row and rival class, whose coefficient is −β / cost at the rival.
class ContestLoss final : public ClassLoss {
 public:
  using ClassLoss::ClassLoss;

  Totals assess(const Matrix& residuals, const Matrix& duals, double scale) const override {
    const Vector own = at_own_class(residuals);
    const Pair totals =
        sum_contests([&](RowPack at, Index j, Doubles cost, Doubles& loss, Doubles& gap) {
          const Doubles shortfall = at(own.data()) - at(&residuals(0, j));
          const Doubles hinge = cost * simd::max(shortfall, Doubles{});
          loss += hinge, gap += hinge + scale * at(&duals(0, j)) * shortfall;
        });
    return {totals[0], totals[1]};
  }

  void differentiate(const Matrix& residuals, Matrix& duals, Matrix& curved) const override {
    duals.resize(residuals.rows(), classes_), curved.resize(residuals.rows(), classes_);
    const Vector own = at_own_class(residuals).array() + overshoot_;
    Vector totals = Vector::Zero(own.size());
    sum_contests([&, scale = stiffness()](RowPack at, Index j, Doubles cost, Doubles&, Doubles&) {
      const auto [beta, curved_cost] =
          maximise(at, j, at(own.data()) - at(&residuals(0, j)), cost, scale);
      at.put(&duals(0, j), -beta), at.put(&curved(0, j), curved_cost);
      at.put(totals.data(), at(totals.data()) + beta);
    });
    for (Index i = 0; i < own.size(); ++i) duals(i, own_[i]) = totals[i];
  }

  Derivatives along(const Matrix& residuals, const Matrix& change, double step) const override {
    const Vector own = at_own_class(residuals).array() + overshoot_,
                 own_rise = at_own_class(change);
    const double scale = stiffness();
    const Pair totals =
        sum_contests([&](RowPack at, Index j, Doubles cost, Doubles& slope, Doubles& curvature) {
          const Doubles rise = at(own_rise.data()) - at(&change(0, j));
          const Doubles shortfall = at(own.data()) - at(&residuals(0, j)) - step * rise;
          const auto [beta, curved_cost] = maximise(at, j, shortfall, cost, scale);
          slope -= beta * rise, curvature += curved_cost * rise * rise;
        });
    return {totals[0], scale * totals[1]};
  }

 private:
  Maximiser maximise(RowPack at, Index j, Doubles shortfall, Doubles cost, double scale) const {
    const Doubles zero{}, u = scale * (shortfall - at(&shift_(0, j)));
    return {cost * simd::min(simd::max(u, zero), zero + 1), ((u > 0) & (u < 1)) ? cost : zero};
  }

  Vector at_own_class(const Matrix& values) const {
    return Vector::NullaryExpr(values.rows(), [&](Index i) { return values(i, own_[i]); });
  }

  // Calls add(rows, class, costs, first sum, second sum), where a row's own class costs nothing.
  template <class Add>
  Pair sum_contests(Add&& add) const {
    return sum_over_blocks([&](Index begin, Index end, Pair& totals) {
      for (Index j = 0; j < classes_; ++j) {
        totals += sum_packs(begin, end, [&](RowPack at, Doubles& first, Doubles& second) {
          add(at, j, at(labels_.data()) == double(j) ? Doubles{} : at(member_.costs.data()), first,
              second);
        });
      }
    });
  }

  const std::vector<double> labels_{own_.begin(), own_.end()};
};

class CrammerSingerLoss final : public ClassLoss {
 public:
  using ClassLoss::ClassLoss;

  Totals assess(const Matrix& residuals, const Matrix& duals, double scale) const override {
    const Pair totals = sum_rows([&](Index i, std::span<double>, Pair& sums) {
      double worst = 0, gain = 0;
      for (Index j = 0; j < classes_; ++j) {
        const double shortfall = residuals(i, own_[i]) - residuals(i, j);
        worst = std::max(worst, shortfall), gain -= scale * duals(i, j) * shortfall;
      }
      sums += Pair(member_.costs[i] * worst, member_.costs[i] * worst - gain);
    });
    return {totals[0], totals[1]};
  }

  void differentiate(const Matrix& residuals, Matrix& duals, Matrix& curved) const override {
    duals.resize(residuals.rows(), classes_), curved.resize(residuals.rows(), classes_);
    sum_rows([&](Index i, std::span<double> u, Pair&) {
      for (Index j = 0; j < classes_; ++j) u[j] = residuals(i, j);
      const bool is_curved = maximise(i, u) > 1;
      for (Index j = 0; j < classes_; ++j) {
        duals(i, j) = member_.costs[i] * u[j];
        curved(i, j) = is_curved && is_free(i, j, u) ? member_.costs[i] : 0;
      }
    });
  }

  Derivatives along(const Matrix& residuals, const Matrix& change, double step) const override {
    const Pair totals = sum_rows([&](Index i, std::span<double> u, Pair& sums) {
      for (Index j = 0; j < classes_; ++j) u[j] = residuals(i, j) - step * change(i, j);
      const Index free = maximise(i, u);
      double slope = 0, sum = 0, squares = 0;
      for (Index j = 0; j < classes_; ++j) {
        const double rise = change(i, j) - change(i, own_[i]);
        slope -= u[j] * rise;
        if (is_free(i, j, u)) sum += rise, squares += rise * rise;
      }
      sums += member_.costs[i] * Pair(slope, free > 1 ? squares - sum * sum / double(free) : 0);
    });
    return {totals[0], stiffness() * totals[1]};
  }

 private:
  bool is_free(Index i, Index j, std::span<const double> u) const { return u[j] < (j == own_[i]); }

  // Turns a row's residuals into u, and counts the entries that are off their bounds.
  Index maximise(Index i, std::span<double> u) const {
    const double scale = stiffness(), own = u[own_[i]] + shift_(i, own_[i]);
    for (Index j = 0; j < classes_; ++j) u[j] = scale * (u[j] + shift_(i, j) - own);
    project_row(objective_.loss, u, own_[i], 1);
    Index free = 0;
    for (Index j = 0; j < classes_; ++j) free += is_free(i, j, u);
    return free;
  }

  Pair sum_rows(const std::function<void(Index, std::span<double>, Pair&)>& add) const {
    return sum_over_blocks([&](Index begin, Index end, Pair& totals) {
      std::vector<double> scratch(classes_);
      for (Index i = begin; i < end; ++i) add(i, scratch, totals);
    });
  }
};

}  // namespace

// Michelot's method: θ rises as entries reach their upper bounds, and none of them comes free
// again. Entries that then lie below a lower bound belong on it, and the method starts over without
// them.
double project_row(LossKind loss, std::span<double> z, Index own, double bound) {
  const Index count = std::ssize(z);
  const bool contests = loss == LossKind::contests;
  const double top = contests ? kInfinity : bound, floor = contests ? -bound : -kInfinity;
  double theta;
  for (bool again = true; std::exchange(again, false);) {
    theta = -kInfinity;
    for (Index free = count + 1;;) {
      double sum = 0;
      Index still_free = 0;
      for (Index j = 0; j < count; ++j) {
        const double upper = j == own ? top : 0;
        const bool sunk = z[j] == -kInfinity, is_free = !sunk && z[j] + theta < upper;
        sum += is_free ? z[j] : sunk ? floor : upper, still_free += is_free;
      }
      if (still_free >= free || still_free == 0) break;
      free = still_free, theta = -sum / double(free);
    }
    for (Index j = 0; contests && j < count; ++j) {
      if (j != own && z[j] > -kInfinity && z[j] + theta < floor) z[j] = -kInfinity, again = true;
    }
  }
  // The sum is made exact, as θ may have cancelled most digits.
  double others = 0;
  for (Index j = 0; j < count; ++j) {
    if (j != own) others -= z[j] = std::clamp(z[j] + theta, floor, 0.0);
  }
  const bool at_top = others > top || (others > 0 && z[own] + theta >= top);
  for (Index j = 0; at_top && j < count; ++j) z[j] *= top / others;
  z[own] = at_top ? top : others;
  return theta;
}

Loss::Loss(const Objective& objective, const Member& member)
    : objective_(objective),
      member_(member),
      overshoot_(objective.ridge > 0 || objective.loss == LossKind::tube
                     ? 0
                     : std::max(kOvershootShare * member.goal, kLeastOvershoot)) {}

std::unique_ptr<Loss> Loss::of(const Objective& objective, const Member& member) {
  if (objective.loss == LossKind::crammer_singer)
    return std::make_unique<CrammerSingerLoss>(objective, member);
  if (objective.loss == LossKind::contests) return std::make_unique<ContestLoss>(objective, member);
  return std::make_unique<SeparableLoss>(objective, member);
}

double Loss::movement(const Matrix& duals) const {
  double total = 0;
  for (Index j = 0; j < shift_.cols(); ++j) {
    const auto costs = member_.costs.array();
    const auto centre = shift_.col(j).array() - overshoot_ * member_.targets.col(j).array();
    total += ((width_ * duals.col(j).array() - costs * centre).square() / costs).sum();
  }
  return 0.5 * total / width_;
}

void Loss::recentre(const Matrix& duals, double width) {
  width_ = width;
  shift_.resize(duals.rows(), width > 0 && !objective_.smoothed() ? duals.cols() : 0);
  for (Index j = 0; j < shift_.cols(); ++j) {
    for (Index i = 0; i < shift_.rows(); ++i) {
      shift_(i, j) = width * duals(i, j) / member_.costs[i] + overshoot_ * member_.targets(i, j);
    }
  }
}

}  // namespace svmcore::linear
