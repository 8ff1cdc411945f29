#include "svmcore/features/warp.hpp"

#include <cmath>

namespace svmcore::features {
namespace {

constexpr int kQuantileSteps = 16;
constexpr double kRankDeviation = 0.288675;  // of a uniform variable on [0, 1]
// The spread ignores the farthest tenth of the rows. A normal variable's begins at 1.645 σ.
constexpr double kInnerShare = 0.9, kInnerReach = 1.645;
constexpr double kFarthest = 1e150;  // in widths; its square must not overflow
// Keeps a quantile that falls exactly between two values from depending on rounding.
constexpr double kShareSlack = 1e-9;

// A column's distinct values in rising order, with the share of the weight up to each.
class Distribution {
 public:
  explicit Distribution(std::vector<std::pair<double, double>> weighted_values) {
    std::ranges::sort(weighted_values);
    double total = 0;
    for (const auto& [value, weight] : weighted_values) {
      total += weight;
      if (values.empty() || value != values.back()) values.push_back(value), shares.push_back(0);
      shares.back() = total;
    }
    for (double& share : shares) share /= total;
  }

  Index size() const { return std::ssize(values); }
  Index place_of(double share) const {
    return std::ranges::lower_bound(shares, share - kShareSlack) - shares.begin();
  }
  double share_at(Index place) const { return shares[place] - (place ? shares[place - 1] : 0); }
  double mid_rank(Index place) const { return shares[place] - share_at(place) / 2; }

  std::vector<double> values, shares;
};

// Rows at the median do not count, so a column that is seldom nonzero is not magnified.
double spread_about(const Distribution& column, Index median) {
  std::vector<std::pair<double, double>> distances;
  for (Index k = 0; k < column.size(); ++k) {
    if (k == median) continue;
    const double half = std::abs(column.values[k] / 2 - column.values[median] / 2);
    distances.emplace_back(half, std::max(column.share_at(k), 1 / kFarthest));
  }
  if (distances.empty()) return std::abs(column.values[median]);
  const Distribution halves(std::move(distances));
  return std::min(halves.values[halves.place_of(kInnerShare)], 1e307) * 2 / kInnerReach;
}

std::vector<Term> terms_of(const Distribution& column) {
  if (std::ranges::all_of(column.values, [](double x) { return x == 0 || x == 1; })) return {};
  constexpr double kLeastWidth = std::numeric_limits<double>::min();
  const Index median = column.place_of(0.5);
  std::vector<Term> terms{
      {column.values[median], std::max(spread_about(column, median), kLeastWidth), 0.5}};
  // The quantiles lie half a step from the ends, so that no outlier sets a step's width.
  Index from = column.place_of(0.5 / (kQuantileSteps + 1));
  for (int step = 1; step <= kQuantileSteps; ++step) {
    const Index to = column.place_of((step + 0.5) / (kQuantileSteps + 1));
    if (to == from) continue;
    const double low = column.values[from] / 2, high = column.values[to] / 2;
    const double rise = (column.mid_rank(to) - column.mid_rank(from)) / kRankDeviation / 2;
    terms.push_back({low + high, std::max(high - low, kLeastWidth), rise / 2});
    from = to;
  }
  return terms;
}

double sum_of_terms(std::span<const Term> terms, double x) {
  const auto place = [x](const Term& term) {
    return std::clamp((x - term.centre) / term.width, -kFarthest, kFarthest);
  };
  double total = terms[0].height * std::asinh(place(terms[0]));
  for (const Term& step : terms.subspan(1)) {
    const double t = place(step);
    total += step.height * t / std::sqrt(1 + t * t);
  }
  return total;
}

}  // namespace

std::vector<std::vector<Term>> learn_warps(const Rows& columns, const Vector& weights,
                                           ThreadPool& pool) {
  std::vector<std::vector<Term>> warps(columns.rows());
  const Index weighted_rows = (weights.array() > 0).count();
  const double total = weights.sum();
  const Index block = 1 + 4096 * columns.rows() / (1 + columns.stored() + columns.rows());
  pool.for_blocks(columns.rows(), block, [&](Index begin, Index end) {
    for (Index j = begin; j < end; ++j) {
      std::vector<std::pair<double, double>> entries;
      double of_zeros = total;
      columns.visit([&](const auto& view) {
        view.for_each(j, [&](Index row, double value) {
          if (value == 0 || weights[row] <= 0) return;
          entries.emplace_back(value, weights[row]);
          of_zeros -= weights[row];
        });
      });
      if (entries.empty()) continue;
      if (std::ssize(entries) < weighted_rows) entries.emplace_back(0, std::max(of_zeros, 0.0));
      warps[j] = terms_of(Distribution(std::move(entries)));
    }
  });
  return warps;
}

double Warps::at(Index column, double x) const {
  const auto own = terms.subspan(offsets[column], offsets[column + 1] - offsets[column]);
  if (own.empty() || (keeps_zero && x == 0)) return x;
  if (!keeps_zero) return sum_of_terms(own, x);
  return std::copysign(sum_of_terms(own, x) - sum_of_terms(own, 0), x);
}

void apply_warps(const Warps& warps, const Rows& X, double* out, ThreadPool& pool) {
  const Index block = 1 + 4096 * X.rows() / (1 + X.stored() + X.rows());
  pool.for_blocks(X.rows(), block, [&](Index begin, Index end) {
    X.visit([&]<class View>(const View& view) {
      double* next = out + begin * view.cols;
      if constexpr (View::kSparse) next = out + view.offsets[begin];
      for (Index row = begin; row < end; ++row) {
        view.for_each(row, [&](Index column, double x) { *next++ = warps.at(column, x); });
      }
    });
  });
}

}  // namespace svmcore::features
