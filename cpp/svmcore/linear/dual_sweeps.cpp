#include "svmcore/linear/dual_sweeps.hpp"

#include "svmcore/linalg/row_products.hpp"

namespace svmcore::linear {
namespace {

using Floats = simd::Pack<float>;
constexpr int kFloatLanes = simd::kLanes<float>;

constexpr Index kLeastPackedLanes = 3;    // fewer are faster in vectors of their own
constexpr double kInterceptShare = 0.05;  // of a row's curvature, for the intercept's column
// Squared norms within this factor of 1 leave weights and products well inside float32's range.
constexpr double kFloatSafeNorm = 1e20;
// Each sweep counts as at least this share of a pass, so that empty ones cannot go on for ever.
constexpr double kSweepOverhead = 1e-3;
// About what the gap grows by when coefficients are shrunk to sum to zero, for each unit.
constexpr double kImbalanceCost = 0.2;
constexpr Index kRowsPerHeartbeat = 256;
// Weights too many for the nearer caches are requested ahead, from a buffer that has huge pages.
constexpr Index kManyWeights = 100'000, kHugeWeights = 1 << 19;

const Mode packed{"packed_machines",
                  "one float32 instruction served all the machines on a sparse row"};

}  // namespace

DualSweeps::DualSweeps(const Problem& problem, const Panel& panel, ThreadPool& pool)
    : progress(panel.size()),
      problem_(problem),
      panel_(panel),
      pool_(pool),
      formulas_(problem),
      outputs_(panel[0]->outputs()),
      lanes_(outputs_ * std::ssize(panel)),
      stride_(round_up(problem.G.X.cols(), simd::kLanes<double>)),
      coefficients_(problem.G.size() * lanes_),
      intercepts_(lanes_),
      waking_(lanes_),
      residuals_(lanes_),
      changes_(lanes_) {
  const Features& G = problem.G;
  const Vector norms = squared_norms(G.X, G.rows, pool);
  const double mean = norms.mean(), constant = G.constant * G.constant;
  interleaved_ = G.X.sparse() && packed.chosen(lanes_ >= kLeastPackedLanes) &&
                 lanes_ <= kFloatLanes && problem.loss != LossKind::tube &&
                 norms.maxCoeff() < kFloatSafeNorm && mean * kFloatSafeNorm > 1;
  if (interleaved_) {
    for (Member* member : panel) member->run.explain(packed);
    packs_.reserve(stride_ * kFloatLanes), std::fill_n(packs_.data(), packs_.capacity(), 0.0f);
  } else {
    const Index size = stride_ * lanes_;
    vectors_.reserve(size > kManyWeights ? std::max(size, kHugeWeights) : size);
    std::fill_n(vectors_.data(), size, 0.0);
  }
  intercept_step_ = mean > 0 ? kInterceptShare * mean : 1;
  if (!problem.free_intercept) {
    intercept_step_ = std::min(intercept_step_, constant);
    anchor_memory_ = constant > 0 ? 1 - intercept_step_ / constant : 0;
  }
  order_.resize(G.size());
  for (Index i = 0; i < G.size(); ++i) {
    order_[i] = {std::int32_t(G.rows[i]), std::int32_t(i), norms[i]};
    waking_count_ = 0;
    for (int lane = 0; lane < lanes_; ++lane) {
      const Index machine = outputs_ > 1 ? 0 : lane, output = lane - machine;
      const Member& member = *panel[machine];
      const double beta = member.duals(i, output), target = member.targets(i, output);
      const double cost = member.costs[i];
      coefficients_[i * lanes_ + lane] = {beta, target, cost, true};
      if (beta == 0) continue;
      progress[machine].objective += cost * formulas_.gain(beta / cost, target, target);
      waking_[waking_count_] = lane, changes_[waking_count_++] = beta;
    }
    if (waking_count_ > 0) G.X.visit([&](const auto& view) { apply_changes(view, G.rows[i]); });
  }
  for (Index lane = 0; lane < lanes_; ++lane) {
    const Matrix& weights = panel[lane / outputs_]->weights;
    const auto w = Vector::Map(&weights(0, lane % outputs_), G.width());
    progress[lane / outputs_].objective -=
        0.5 * w.head(G.width() - problem.free_intercept).squaredNorm();
    intercepts_[lane].anchor =
        G.constant * w[G.X.cols()] - intercept_step_ * intercepts_[lane].total;
  }
  active_ = G.size();
}

void DualSweeps::wake() {
  active_ = std::ssize(order_);
  for (Index k = 0; k < active_ * lanes_; ++k) coefficients_[k].awake = true;
}

void DualSweeps::export_duals(Index machine) const {
  Matrix& duals = panel_[machine]->duals;
  for (Index k = 0; k < outputs_; ++k) {
    for (Index i = 0; i < duals.rows(); ++i)
      duals(i, k) = coefficients_[i * lanes_ + machine * outputs_ + k].beta;
  }
}

double DualSweeps::lane_intercept(Index lane) const {
  return intercepts_[lane].anchor + intercept_step_ * intercepts_[lane].total;
}

double DualSweeps::intercept(Index machine, Index output) const {
  return lane_intercept(machine * outputs_ + output);
}

void DualSweeps::sweep() {
  for (Index k = active_ - 1; k > 0; --k) {
    // The generator has 31 bits, and a product is faster than a remainder.
    std::swap(order_[k], order_[std::uint64_t(random_()) * std::uint64_t(k + 1) >> 31]);
  }
  for (Index lane = 0; lane < lanes_; ++lane) {
    if (progress[lane / outputs_].running)
      intercepts_[lane].anchor = anchor_memory_ * lane_intercept(lane);
  }
  for (Progress& machine : progress) {
    machine.gap = machine.steepest = 0;
    if (machine.running) machine.visits += kSweepOverhead * double(std::ssize(order_) * outputs_);
  }
  problem_.G.X.visit([&](const auto& view) { sweep_rows(view); });
  for (Progress& machine : progress) {
    if (machine.running) machine.sleep_slope = machine.steepest;
  }
  for (Index lane = 0; lane < lanes_ && problem_.G.constant != 0; ++lane) {
    const double b = lane_intercept(lane), total = intercepts_[lane].total, c = problem_.G.constant;
    progress[lane / outputs_].gap += problem_.free_intercept ? kImbalanceCost * std::abs(total)
                                                             : 0.5 * std::pow(b / c - c * total, 2);
  }
}

template <class View>
void DualSweeps::sweep_rows(const View& view) {
  const bool together = outputs_ > 1;
  Index kept = 0;
  for (Index turn = 0; turn < active_; ++turn) {
    if (turn % kRowsPerHeartbeat == 0) pool_.monitor().heartbeat();
    prefetch(view, turn);
    const Visit visit = order_[turn];
    Coefficient* row = &coefficients_[visit.place * lanes_];
    int count = 0;
    for (int lane = 0; lane < lanes_; ++lane) {
      waking_[count] = lane;
      count += row[lane].awake & progress[together ? 0 : lane].running;
    }
    if ((waking_count_ = count) == 0) continue;
    evaluate(view, visit.row);
    for (int k = 0; k < count; ++k)
      residuals_[k] += row[waking_[k]].target - lane_intercept(waking_[k]);
    const double curvature = std::max(visit.squared_norm + intercept_step_, 1e-100);
    const bool stays = together ? step_together(row, curvature) : step_separately(row, curvature);
    apply_changes(view, visit.row);
    if (stays) std::swap(order_[kept++], order_[turn]);
  }
  active_ = kept;
}

// Rows come in random order, so each link of the chain is requested a few turns ahead.
template <class View>
void DualSweeps::prefetch(const View& view, Index turn) const {
  constexpr Index kFar = 8, kNear = 3;
  if (turn + kFar >= active_) return;
  const Visit& far = order_[turn + kFar];
  for (Index lane = 0; lane < lanes_; lane += 2)
    simd::prefetch(&coefficients_[far.place * lanes_ + lane]);
  if constexpr (View::kSparse) simd::prefetch(view.offsets + far.row);
  request_row(view, order_[turn + kNear].row);
  if constexpr (View::kSparse) {
    if (lanes_ > 1 || stride_ <= kManyWeights) return;
    view.for_each(order_[turn + 1].row, [&](Index j, double) { simd::prefetch<2>(&vectors_[j]); });
  }
}

// Sets residuals_ to −x · w.
template <class View>
void DualSweeps::evaluate(const View& view, Index row) {
  if constexpr (View::kSparse) {
    if (interleaved_) {
      Floats even{}, odd{};
      const float* packs = packs_.data();
      const auto term = [&](auto p) {
        return float(view.values[p]) * simd::load(packs + Index{view.columns[p]} * kFloatLanes);
      };
      auto p = view.offsets[row];
      for (const auto end = view.offsets[row + 1]; p + 1 < end; p += 2)
        even -= term(p), odd -= term(p + 1);
      if (p < view.offsets[row + 1]) even -= term(p);
      even += odd;
      for (int k = 0; k < waking_count_; ++k) residuals_[k] = even[waking_[k]];
      return;
    }
  }
  for (int k = 0; k < waking_count_; ++k)
    residuals_[k] = -row_dot(view, row, &vectors_[waking_[k] * stride_]);
}

template <class View>
void DualSweeps::apply_changes(const View& view, Index row) {
  Floats pack{};
  bool any = false;
  for (int k = 0; k < waking_count_; ++k) {
    if (changes_[k] == 0) continue;
    intercepts_[waking_[k]].total += changes_[k];
    if (interleaved_) {
      pack[waking_[k]] = float(changes_[k]), any = true;
    } else {
      add_row(view, row, changes_[k], &vectors_[waking_[k] * stride_]);
    }
  }
  if constexpr (View::kSparse) {
    if (!any) return;
    view.for_each(row, [packs = packs_.data(), pack](Index j, double x) {
      simd::store(packs + j * kFloatLanes, simd::load(packs + j * kFloatLanes) + float(x) * pack);
    });
  }
}

bool DualSweeps::step_separately(Coefficient* row, double curvature) {
  bool stays = false;
  for (int k = 0; k < waking_count_; ++k) {
    Coefficient& c = row[waking_[k]];
    Progress& machine = progress[waking_[k]];
    const double r = residuals_[k], pull = r + curvature * c.beta;
    const double excess = formulas_.excess(pull, c.target);
    ++machine.visits;
    changes_[k] = 0;
    if (excess == 0 && c.beta == 0) {
      c.awake = formulas_.excess(r + machine.sleep_slope, c.target) != 0 ||
                formulas_.excess(r - machine.sleep_slope, c.target) != 0;
      stays |= c.awake;
      continue;
    }
    const double stiffness = curvature * c.cost + formulas_.ridge;
    const double u = formulas_.bounded(excess / stiffness);
    const double change = c.cost * u - c.beta;
    if (change == 0) {
      stays |= c.awake = std::abs(excess) - machine.sleep_slope < std::abs(u) * stiffness;
      continue;
    }
    const double before = c.beta / c.cost, gain = formulas_.gain(before, r, c.target);
    machine.gap += c.cost * formulas_.loss_and_gap(before, r, c.target).second;
    machine.objective +=
        c.cost * (formulas_.gain(u, r, c.target) - gain) - 0.5 * curvature * change * change;
    machine.steepest = std::max(machine.steepest, std::abs(u - before) * stiffness);
    c.beta = c.cost * u, changes_[k] = change, stays = true;
  }
  return stays;
}

// The row's own class never sleeps.
bool DualSweeps::step_together(Coefficient* row, double curvature) {
  Progress& machine = progress[0];
  const double cost = row[0].cost;
  int own = 0;
  while (row[waking_[own]].target == 0) ++own;
  double worst = 0;
  for (int k = 0; k < waking_count_; ++k) {
    const double shortfall = residuals_[own] - residuals_[k], beta = row[waking_[k]].beta;
    worst = std::max(worst, shortfall), machine.gap += beta * shortfall;
    changes_[k] = beta - shortfall / curvature;
  }
  machine.gap += cost * worst, machine.visits += waking_count_;
  const double theta = project_on_simplex({changes_.data(), std::size_t(waking_count_)}, own, cost);
  int rivals = 0;
  for (int k = 0; k < waking_count_; ++k) {
    Coefficient& c = row[waking_[k]];
    const double best = changes_[k], change = best - c.beta;
    const double shortfall = residuals_[own] - residuals_[k];
    if (k != own) {
      c.awake = best != 0 || change != 0 || curvature * theta - shortfall < machine.sleep_slope;
      rivals += c.awake;
    }
    machine.objective -= change * (shortfall + 0.5 * curvature * change);
    machine.steepest = std::max(machine.steepest, std::abs(change) * curvature);
    c.beta = best, changes_[k] = change;
  }
  return rivals > 0;
}

}  // namespace svmcore::linear
