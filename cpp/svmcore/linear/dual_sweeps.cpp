// A column that most rows share, such as the constant or a common word, couples all their steps. So
// it is tempered: the sweeps see it scaled by √share, and its weight is  anchor + share · Σβx.
// Between sweeps the anchor moves to (1 − share) times the weight, whose fixed point is w = Σβx.
#include "svmcore/linear/dual_sweeps.hpp"

#include <utility>

#include "svmcore/core/memory.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/linear/loss.hpp"

namespace svmcore::linear {
namespace {

using Floats = simd::Pack<float>;

constexpr Index kLeastPackedMachines = 3;  // fewer are faster in vectors of their own
constexpr double kInterceptShare = 0.05;   // of a row's curvature, for the intercept's column
// A tempered column carries as much as the whole curvature of so many rows.
constexpr double kTemperedRows = 6;
// Norms and costs within this factor of 1 leave all products well inside float32's range.
constexpr double kFloatSafe = 1e12;
// Each sweep counts as at least this share of a pass, so that empty ones cannot go on for ever.
constexpr double kSweepOverhead = 1e-3;
// About what the gap grows by when coefficients are shrunk to sum to zero, for each unit.
constexpr double kImbalanceCost = 0.2;
constexpr Index kRowsPerHeartbeat = 256;
// Weights too many for the nearer caches are requested ahead, from a buffer that has huge pages.
constexpr Index kManyWeightBytes = 1 << 20, kHugeBytes = 4 << 20;

const Mode packed{"packed_machines",
                  "one float32 instruction served all the machines on a sparse row"};

using svmcore::add_row, svmcore::row_dot;

template <class View>
Floats row_dot(const View& view, Index row, const Floats* w) {
  Floats sum{}, other{};
  view.for_each(row, [&](Index j, double x) { sum = std::exchange(other, sum + float(x) * w[j]); });
  return sum + other;
}

template <class View>
void add_row(const View& view, Index row, Floats weight, Floats* w) {
  view.for_each(row, [=](Index j, double x) { w[j] += float(x) * weight; });
}

bool any(bool holds) { return holds; }
bool any(simd::IntegerPack<float> holds) { return simd::smallest<std::int32_t>(holds) < 0; }

// Every output of the panel is a lane, and a P holds a group of lanes, each an S. With one float64
// lane in a group, a sleeping coefficient costs nothing. With a pack, all cost as much as one.
template <class P, class S>
class Sweeps final : public DualSweeps {
 public:
  Sweeps(const Problem& problem, const Panel& panel, const Vector& norms)
      : problem_(problem),
        panel_(panel),
        formulas_(problem),
        X_(problem.G.X),
        n_(X_.cols()),
        outputs_(panel[0]->outputs()),
        lanes_(outputs_ * std::ssize(panel)),
        groups_(ceil_div(lanes_, kLanes)),
        stride_(round_up(n_ + 1, simd::kLanes<double>)),
        coefficients_(problem.G.size() * groups_),
        tallies_(groups_) {
    progress.resize(panel.size());
    const Features& G = problem.G;
    const Index bytes = stride_ * groups_ * sizeof(P);
    weights_.reserve((bytes > kManyWeightBytes ? std::max(bytes, kHugeBytes) : bytes) / sizeof(P));
    std::fill_n(weights_.data(), stride_ * groups_, P{});
    const double wanted = norms.mean() > 0 ? kInterceptShare * norms.mean() : 1;
    constant_ =
        S(problem.free_intercept ? std::sqrt(wanted) : std::min(std::sqrt(wanted), G.constant));
    for (Index i = 0; i < G.size(); ++i) {
      order_.push_back({std::int32_t(G.rows[i]), std::int32_t(i), norms[i]});
      std::fill_n(&coefficients_[i * groups_], groups_, Coefficient{.cost = P{} + 1});
      for (Index k = 0; k < lanes_; ++k) {
        const Member& member = *panel[outputs_ > 1 ? 0 : k];
        const Index output = outputs_ > 1 ? k : 0;
        Coefficient& c = coefficients_[i * groups_ + k / kLanes];
        lane(c.target, k) = S(member.targets(i, output)), lane(c.cost, k) = S(member.costs[i]);
        if (const double beta = member.duals(i, output)) lane(c.u, k) = S(beta / member.costs[i]);
      }
      for (Index g = 0; g < groups_; ++g) {
        const Coefficient& c = coefficients_[i * groups_ + g];
        if (!any(c.u != 0)) continue;
        tallies_[g].gain += c.cost * formulas_.gain(c.u, c.target, c.target);
        X_.visit([&](const auto& view) { move(view, G.rows[i], c.cost * c.u, g); });
      }
    }
    for (Index g = 0; g < groups_; ++g) {
      for (Index j = any(tallies_[g].gain != 0) ? n_ : -1; j >= 0; --j)
        tallies_[g].gain -= S(0.5) * weights(g)[j] * weights(g)[j];
    }
    if (G.constant != 0) temper(n_, constant_ / G.constant);
    for (Index g = 0; g < groups_ && G.constant != 0; ++g) {
      P start{};
      for (Index k = g * kLanes; k < std::min(lanes_, (g + 1) * kLanes); ++k)
        lane(start, k) = S(panel[k / outputs_]->weights(n_, k % outputs_) / tempered_[0].scale);
      anchors_[g] = start - weights(g)[n_], set_weight(weights(g)[n_], start, g);
    }
    active_ = G.size();
  }

  void sweep(double momentum) override {
    for (Index k = active_ - 1; k > 0; --k) {
      random_ = random_ * 6364136223846793005u + 1;  // Knuth's generator; its high bits are good
      std::swap(order_[k], order_[(random_ >> 32) * std::uint64_t(k + 1) >> 32]);
    }
    for (Index k = 0; k < lanes_; ++k)
      lane(tallies_[k / kLanes].running, k) = progress[k / outputs_].running;
    move_anchors();
    momentum_ = S(momentum);
    X_.visit([&](const auto& view) { sweep_rows(view); });
    for (Progress& machine : progress) machine.gap = machine.steepest = 0;
    for (Index k = 0; k < lanes_; ++k) {
      Progress& machine = progress[k / outputs_];
      Tally& tally = tallies_[k / kLanes];
      machine.objective += lane(tally.gain, k), machine.gap += lane(tally.gap, k);
      machine.steepest = std::max<double>(machine.steepest, lane(tally.steepest, k));
      machine.passes +=
          (tally.visits / double(std::ssize(order_)) + kSweepOverhead * machine.running) /
          double(outputs_);
    }
    for (Index g = 0; g < groups_; ++g) {
      Tally& tally = tallies_[g];
      P hidden{}, gap{};  // what the scaling hides of ½‖w‖², and ½‖w − Σβx‖²
      for (std::size_t t = 0; t < tempered_.size(); ++t) {
        const S scale = tempered_[t].scale;
        const P w = weights(g)[tempered_[t].column], sum = (w - anchors_[t * groups_ + g]) / scale;
        const bool free = t == 0 && problem_.free_intercept;
        hidden += S(0.5) * w * w * (1 - !free * scale * scale);
        gap += free ? S(kImbalanceCost) * simd::max(sum, -sum)
                    : S(0.5) * (scale * w - sum) * (scale * w - sum);
      }
      for (Index k = g * kLanes; k < std::min(lanes_, (g + 1) * kLanes); ++k) {
        progress[k / outputs_].objective += lane(hidden, k) - lane(tally.hidden, k);
        progress[k / outputs_].gap += lane(gap, k);
      }
      tally = {.sleep_slope = tally.running > 0 ? tally.steepest : tally.sleep_slope,
               .hidden = hidden};
    }
  }

  void wake() override {
    active_ = std::ssize(order_);
    if constexpr (kLanes == 1) {
      for (Index k = 0; groups_ > 1 && k < active_ * groups_; ++k) {
        if (coefficients_[k].last == kAsleep) coefficients_[k].last = 0;
      }
    }
  }

  bool temper_columns() override {
    const std::size_t before = tempered_.size();
    visit_sparse(problem_.G.X, [&]<class Stored>(SparseRows<Stored> view) {
      std::vector<float> scales(n_);  // at first, each column's share in the rows' curvatures
      for (const Visit& visit : std::span(order_).first(active_)) {
        const double share =
            1 / (curvature(visit) + problem_.ridge / panel_[0]->costs[visit.place]);
        view.for_each(visit.row, [&](Index j, double x) { scales[j] += float(share * x * x); });
      }
      for (Index j = 0; j < n_; ++j) {
        // A power of two near √(kTemperedRows / share), by which values are scaled without
        // rounding.
        const float excess = scales[j] / float(kTemperedRows);
        scales[j] = excess < 2 ? 1 : std::ldexp(1.0f, -(std::ilogb(excess) + 1) / 2);
        if (scales[j] < 1) temper(j, scales[j]);
      }
      if (tempered_.size() == before) return;
      scaled_.reserve(view.stored() * sizeof(Stored));
      Stored* values = reinterpret_cast<Stored*>(scaled_.data());
      panel_[0]->run.pool.for_blocks(
          std::ssize(order_), rows_per_task(X_), [&](Index k, Index end) {
            for (; k < end; ++k) {
              double norm = 0;
              for (auto p = view.offsets[order_[k].row]; p < view.offsets[order_[k].row + 1]; ++p)
                values[p] = view.values[p] * scales[view.columns[p]],
                norm += double(values[p]) * values[p];
              order_[k].squared_norm = norm;
            }
          });
      view.values = values, X_ = view;
      for (std::size_t t = before; t < tempered_.size(); ++t) {
        for (Index g = 0; g < groups_; ++g) {
          const S scale = tempered_[t].scale;
          P& w = weights(g)[tempered_[t].column];
          anchors_[t * groups_ + g] = w * (1 / scale - scale), set_weight(w, w / scale, g);
        }
      }
    });
    return tempered_.size() > before;
  }

  void export_duals(Index machine) override {
    Member& member = *panel_[machine];
    for (Index o = 0, k = machine * outputs_; o < outputs_; ++o, ++k) {
      for (Index i = 0; i < member.duals.rows(); ++i)
        member.duals(i, o) = member.costs[i] * lane(coefficients_[i * groups_ + k / kLanes].u, k);
    }
  }

  void export_tempered_weights(Index machine) override {
    for (Index o = 0, k = machine * outputs_; o < outputs_; ++o, ++k) {
      for (const auto [j, scale] : tempered_)
        panel_[machine]->weights(j, o) = scale * lane(weights(k / kLanes)[j], k);
    }
  }

 private:
  static constexpr Index kLanes = sizeof(P) / sizeof(S);
  static constexpr S kAsleep = std::numeric_limits<S>::infinity();

  struct Coefficient {
    P u{}, target{}, cost{};
    P last{};  // the last change of u, or kAsleep
  };
  struct Visit {
    std::int32_t row, place;  // in X, and in G
    double squared_norm;
  };
  // What a group adds up during a sweep, and what it keeps from the last.
  struct Tally {
    P gain{}, gap{}, steepest{}, running{};
    P sleep_slope =
        P{} + std::numeric_limits<S>::max();  // one that presses on its bound harder sleeps
    P hidden{};
    double visits = 0;
  };
  struct Tempered {
    Index column;
    S scale;
  };

  static S& lane(P& group, Index k) { return reinterpret_cast<S*>(&group)[k % kLanes]; }
  P* weights(Index group) const { return &weights_[group * stride_]; }
  double curvature(const Visit& visit) const {
    return std::max(visit.squared_norm + constant_ * constant_, kLanes == 1 ? 1e-100 : 1e-20);
  }

  void temper(Index column, double scale) {
    tempered_.push_back({column, S(scale)});
    anchors_.resize(tempered_.size() * groups_);
  }
  void set_weight(P& weight, P value, Index group) {
    tallies_[group].gain -= S(0.5) * (value - weight) * (value + weight), weight = value;
  }
  void move_anchors() {
    for (std::size_t t = 0; t < tempered_.size(); ++t) {
      const auto [column, scale] = tempered_[t];
      const S memory = t == 0 && problem_.free_intercept ? 1 : 1 - scale * scale;
      for (Index g = 0; g < groups_; ++g) {
        P &w = weights(g)[column], &anchor = anchors_[t * groups_ + g];
        const P change = tallies_[g].running * (memory * w - anchor);
        anchor += change, set_weight(w, w + change, g);
      }
    }
  }

  template <class View>
  P residual(const View& view, Index row, const Coefficient& c, Index group) const {
    return c.target - constant_ * weights(group)[n_] - row_dot(view, row, weights(group));
  }
  template <class View>
  void move(const View& view, Index row, P change, Index group) {
    add_row(view, row, change, weights(group)), weights(group)[n_] += constant_ * change;
  }

  template <class View>
  void sweep_rows(const View& view) {
    Monitor& monitor = panel_[0]->run.pool.monitor();
    Index kept = 0;
    for (Index turn = 0; turn < active_; ++turn) {
      if (turn % kRowsPerHeartbeat == kRowsPerHeartbeat - 1 &&
          (monitor.heartbeat(), monitor.reason_to_stop()))
        break;
      request_ahead(view, turn);
      const Visit visit = order_[turn];
      bool stays = false;
      if constexpr (kLanes == 1) stays = outputs_ > 1 && step_together(view, visit);
      for (Index g = 0; g < groups_ && outputs_ == 1; ++g) stays |= step(view, visit, g);
      order_[turn] = order_[kept], order_[kept] = visit, kept += stays;
    }
    active_ = kept;
  }

  // Rows come in random order, so each link of the chain is requested a few turns ahead.
  template <class View>
  void request_ahead(const View& view, Index turn) const {
    constexpr Index kFar = 8, kNear = 3, kLine = 64;
    if (turn + kFar >= active_) return;
    const Visit& far = order_[turn + kFar];
    for (Index at = 0; at < groups_ * Index(sizeof(Coefficient)); at += kLine)
      simd::prefetch(reinterpret_cast<const char*>(&coefficients_[far.place * groups_]) + at);
    request_row(view, order_[turn + kNear].row);
    if constexpr (View::kSparse) {
      simd::prefetch(view.offsets + far.row);
      if (groups_ > 1 || n_ * Index(sizeof(P)) <= 2 * kManyWeightBytes) return;
      view.for_each(order_[turn + 1].row,
                    [w = weights(0)](Index j, double) { simd::prefetch<2>(w + j); });
    }
  }

  // Returns whether the group stays awake on this row.
  template <class View>
  bool step(const View& view, const Visit& visit, Index group) {
    Coefficient& c = coefficients_[visit.place * groups_ + group];
    Tally& tally = tallies_[group];
    if constexpr (kLanes == 1) {
      if (c.last == kAsleep || tally.running == 0) return false;
    }
    ++tally.visits;
    const P coupling = S(curvature(visit)) * c.cost, stiffness = coupling + formulas_.ridge;
    const P compliance = 1 / stiffness, r = residual(view, visit.row, c, group);
    const P pull = r + (coupling * c.u + momentum_ * stiffness * c.last);
    const auto best_for = [&](P pulled) {
      const P best = formulas_.bounded(compliance * formulas_.excess(pulled, c.target));
      return kLanes == 1 ? best : tally.running > 0 ? best : c.u;
    };
    const P u = best_for(pull), change = c.last = u - c.u;
    if (!any(change != 0)) {
      const bool stays = any((best_for(pull + tally.sleep_slope) != u) ||
                             (best_for(pull - tally.sleep_slope) != u));
      if (!stays && groups_ > 1) c.last += kAsleep;
      return stays;
    }
    move(view, visit.row, c.cost * change, group);
    tally.gap += c.cost * formulas_.loss_and_gap(c.u, r, c.target).second;
    tally.gain += c.cost * (formulas_.gain(u, r, c.target) - formulas_.gain(c.u, r, c.target) -
                            S(0.5) * coupling * change * change);
    tally.steepest = simd::max(tally.steepest, simd::max(change, -change) * stiffness);
    c.u = u;
    return true;
  }

  // For the losses with an output for each class. The row's own class never sleeps.
  template <class View>
  bool step_together(const View& view, const Visit& visit) {
    Coefficient* row = &coefficients_[visit.place * groups_];
    Tally& tally = tallies_[0];
    const double cost = row[0].cost, coupling = curvature(visit) * cost;
    waking_.clear(), shortfalls_.clear(), wanted_.clear();
    Index own = 0;
    for (Index k = 0; k < groups_; ++k) {
      if (row[k].last == kAsleep) continue;
      if (row[k].target != 0) own = std::ssize(waking_);
      waking_.push_back(k), shortfalls_.push_back(-residual(view, visit.row, row[k], k));
    }
    const double own_residual = -shortfalls_[own];
    for (std::size_t k = 0; k < waking_.size(); ++k) {
      const Coefficient& c = row[waking_[k]];
      tally.gap += cost * c.u * (shortfalls_[k] += own_residual);
      wanted_.push_back(c.u - shortfalls_[k] / coupling + momentum_ * c.last);
    }
    double loss = 0;
    const bool summed = problem_.loss == LossKind::contests;
    for (const double s : shortfalls_) loss = std::max(loss, summed ? loss + s : s);
    tally.gap += cost * loss, tally.visits += double(waking_.size());
    const double theta = project_row(problem_.loss, wanted_, own, 1);
    bool stays = false;
    for (Index k = 0; k < std::ssize(waking_); ++k) {
      Coefficient& c = row[waking_[k]];
      const double change = c.last = wanted_[k] - c.u;
      if (change != 0) move(view, visit.row, cost * change, waking_[k]);
      tally.gain -= cost * change * (shortfalls_[k] + 0.5 * coupling * change);
      tally.steepest = std::max(tally.steepest, std::abs(change) * coupling);
      c.u = wanted_[k];
      if (k == own) continue;
      const bool awake =
          c.u != 0 || change != 0 || coupling * theta - shortfalls_[k] < tally.sleep_slope;
      stays |= awake, c.last = awake ? change : kAsleep;
    }
    return stays;
  }

  const Problem& problem_;
  const Panel& panel_;
  const RowFormulas<S> formulas_;
  Rows X_;  // as the sweeps see it
  Buffer<std::byte> scaled_;
  const Index n_, outputs_, lanes_, groups_, stride_;
  S constant_, momentum_ = 0;
  Buffer<P> weights_;                 // groups × features
  Buffer<Coefficient> coefficients_;  // rows × groups
  std::vector<Tally> tallies_;
  std::vector<Tempered> tempered_;  // the intercept comes first
  std::vector<P> anchors_;          // tempered columns × groups
  std::vector<Visit> order_;
  Index active_ = 0;  // the rows that lead order_
  IndexList waking_;
  std::vector<double> shortfalls_, wanted_;
  std::uint64_t random_ = 1;
};

}  // namespace

std::unique_ptr<DualSweeps> DualSweeps::of(const Problem& problem, const Panel& panel) {
  const Vector norms = squared_norms(problem.G.X, problem.G.rows, panel[0]->run.pool);
  const auto is_safe = [](double least, double most) {
    return least * kFloatSafe > 1 && most < kFloatSafe;
  };
  const bool packs = problem.G.X.sparse() && problem.loss == LossKind::margin &&
                     packed.chosen(std::ssize(panel) >= kLeastPackedMachines) &&
                     is_safe(norms.mean(), norms.maxCoeff()) &&
                     std::ranges::all_of(panel, [&](const Member* member) {
                       return is_safe(member->costs.minCoeff(), member->costs.maxCoeff());
                     });
  if (!packs) return std::make_unique<Sweeps<double, double>>(problem, panel, norms);
  explain(panel, packed);
  return std::make_unique<Sweeps<Floats, float>>(problem, panel, norms);
}

}  // namespace svmcore::linear
