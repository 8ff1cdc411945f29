#include "svmcore/features/regions.hpp"

namespace svmcore::features {
namespace {

constexpr Index kRowsForDirection = 1024, kRowsPerBlock = 2048;
constexpr int kPowerSteps = 8, kMeanSteps = 4;
// In regions' worth of rows: so many are cut again, and each side should keep so many. Where equal
// rows allow no such cut, the last will do.
constexpr double kFewestToCut = 1.5, kFewestOnASide = 0.7, kFewestIfTied = 0.1;
constexpr double kLeastShare = 0.2;  // of a node's rows on each side, which keeps the tree shallow
constexpr double kLeastGap = 1e-9;   // of the products' size; rounding must not move a row across

// The line between the means of two clusters, which start as the halves along the principal axis.
Vector direction_of(RowMatrix rows, bool along_axes) {
  rows.rowwise() -= rows.colwise().mean().eval();
  Index widest = 0;
  rows.cwiseAbs().colwise().sum().maxCoeff(&widest);
  Vector direction = Vector::Unit(rows.cols(), widest);
  double level = 0;
  for (int step = 0; step < kPowerSteps + kMeanSteps && !along_axes; ++step) {
    Eigen::ArrayXd shares = rows.lazyProduct(direction);
    if (step >= kPowerSteps) {
      const Eigen::ArrayXd above = (shares > level).cast<double>();
      if (above.minCoeff() == above.maxCoeff()) break;
      level = ((shares * above).sum() / above.sum() +
               (shares * (1 - above)).sum() / (1 - above).sum()) /
              2;
      shares = above;  // the rows are centred, so one cluster's sum points away from the other's
    }
    Vector next = Vector::Zero(rows.cols());
    for (Index i = 0; i < rows.rows(); ++i) next += shares[i] * rows.row(i).transpose();
    if (!(next.norm() > 0 && std::isfinite(next.norm()))) break;
    direction = next.normalized();
  }
  return direction;
}

// The level with the most variance between its two sides, each of at least `fewest` values.
std::optional<double> best_level(const std::vector<double>& sorted, double fewest) {
  const double count = double(sorted.size());
  const double mean = std::reduce(sorted.begin(), sorted.end()) / count;
  const double least_gap = kLeastGap * std::max(-sorted.front(), sorted.back());
  std::optional<double> level;
  double below = 0, best = -1;
  for (std::size_t k = 1; k < sorted.size(); ++k) {
    below += sorted[k - 1] - mean;
    const double left = double(k), right = count - left, between = below * below / (left * right);
    if (std::min(left, right) < fewest || sorted[k] - sorted[k - 1] <= least_gap) continue;
    if (between > best) best = between, level = std::midpoint(sorted[k - 1], sorted[k]);
  }
  return level;
}

class Cutter {
 public:
  using Outsiders = std::vector<std::pair<double, Index>>;  // the nearest: distance and row

  Cutter(Eigen::Ref<const RowMatrix> sample, RegionGoal goal, Monitor& monitor)
      : sample_(sample), goal_(goal), monitor_(monitor) {}

  // Returns the child that stands for these rows.
  Index cut(const IndexList& rows, Outsiders outsiders) {
    monitor_.heartbeat();
    const double count = double(rows.size());
    // Deeper regions lie along this one's edge, so twice the overlap has all that they will want.
    keep_nearest(outsiders, Index(2 * goal_.overlap * count) + 1);
    if (count < kFewestToCut * goal_.rows) return add_region(count, outsiders);

    IndexList some(std::min(std::ssize(rows), kRowsForDirection));
    for (std::size_t k = 0; k < some.size(); ++k) some[k] = rows[k * rows.size() / some.size()];
    const Vector direction = direction_of(sample_(some, Eigen::all), goal_.along_axes);
    std::vector<double> products;
    for (const Index row : rows) products.push_back(sample_.row(row).dot(direction));
    std::vector<double> sorted = products;
    std::ranges::sort(sorted);
    auto level = best_level(sorted, std::max(kFewestOnASide * goal_.rows, kLeastShare * count));
    if (!level) level = best_level(sorted, kFewestIfTied * goal_.rows);
    if (!level) return add_region(count, outsiders);

    const Index node = std::ssize(tree_.levels);
    directions_.insert(directions_.end(), direction.begin(), direction.end());
    tree_.levels.push_back(*level);
    tree_.children.resize(2 * node + 2);
    for (const int side : {0, 1}) {
      const auto beyond = [&](double product) {
        return side ? *level - product : product - *level;
      };
      IndexList own;
      Outsiders others = outsiders;
      for (auto& [distance, row] : others)
        distance += std::pow(std::max(0.0, beyond(sample_.row(row).dot(direction))), 2);
      for (std::size_t k = 0; k < rows.size(); ++k) {
        if ((products[k] > *level) == bool(side)) {
          own.push_back(rows[k]);
        } else {
          others.emplace_back(std::pow(beyond(products[k]), 2), rows[k]);
        }
      }
      const Index child = cut(own, std::move(others));
      tree_.children[2 * node + side] = child;
    }
    return node;
  }

  RegionTree finish() {
    tree_.directions = RowMatrix::Map(directions_.data(), std::ssize(tree_.levels), sample_.cols());
    return std::move(tree_);
  }

 private:
  static void keep_nearest(Outsiders& outsiders, Index count) {
    if (count >= std::ssize(outsiders)) return;
    std::ranges::nth_element(outsiders, outsiders.begin() + count);
    outsiders.resize(count);
  }

  // The reach lies midway between two distances, short of any that many rows share.
  Index add_region(double count, Outsiders& outsiders) {
    std::ranges::sort(outsiders);
    const auto wanted = std::size_t(goal_.overlap * count);
    double reach = outsiders.empty() ? 0 : 2 * outsiders.back().first;
    if (wanted < outsiders.size()) {
      const double first_out = outsiders[wanted].first;
      const auto tied = std::ranges::lower_bound(outsiders, first_out * (1 - kLeastGap), {},
                                                 &Outsiders::value_type::first);
      reach = std::midpoint(tied == outsiders.begin() ? 0 : tied[-1].first, first_out);
    }
    tree_.reaches.push_back(std::min(reach, std::numeric_limits<double>::max()));
    return -std::ssize(tree_.reaches);
  }

  const Eigen::Ref<const RowMatrix> sample_;
  const RegionGoal goal_;
  Monitor& monitor_;
  RegionTree tree_;
  std::vector<double> directions_;
};

}  // namespace

RegionTree learn_regions(Eigen::Ref<const RowMatrix> sample, RegionGoal goal, ThreadPool& pool) {
  Cutter cutter(sample, goal, pool.monitor());
  cutter.cut(index_range(sample.rows()), {});
  return cutter.finish();
}

Memberships route(const RegionTree& tree, const Rows& X, bool overlapping, ThreadPool& pool) {
  const Index nodes = std::ssize(tree.levels);
  std::vector<double> farthest(overlapping ? nodes : 0);  // the longest reach below each node
  const auto reach_of = [&](Index child) {
    return !overlapping ? 0 : child < 0 ? tree.reaches[-1 - child] : farthest[child];
  };
  for (Index node = std::ssize(farthest) - 1; node >= 0; --node) {
    farthest[node] =
        std::max(reach_of(tree.children[2 * node]), reach_of(tree.children[2 * node + 1]));
  }

  Memberships found{{}, IndexList(X.rows() + 1)};
  std::vector<std::vector<std::int32_t>> blocks(ceil_div(X.rows(), kRowsPerBlock));
  pool.for_blocks(X.rows(), kRowsPerBlock, [&](Index begin, Index end) {
    auto& regions = blocks[begin / kRowsPerBlock];
    std::vector<std::pair<Index, double>> open;  // a child, and the row's distance from it
    Vector x(X.cols());
    for (Index row = begin; row < end; ++row) {
      X.copy_row(row, x.data());
      for (open.emplace_back(nodes ? 0 : -1, 0); !open.empty();) {
        auto [at, distance] = open.back();
        for (open.pop_back(); at >= 0;) {
          const double above = tree.directions.row(at).dot(x) - tree.levels[at];
          const Index other = tree.children[2 * at + !(above > 0)];
          if (const double across = distance + above * above; across < reach_of(other))
            open.emplace_back(other, across);
          at = tree.children[2 * at + (above > 0)];
          if (distance > 0 && distance >= reach_of(at)) break;
        }
        if (distance > 0 && distance >= reach_of(at)) continue;
        regions.push_back(std::int32_t(-1 - at));
        ++found.offsets[row + 1];
      }
    }
  });
  std::partial_sum(found.offsets.begin(), found.offsets.end(), found.offsets.begin());
  for (const auto& own : blocks) found.regions.insert(found.regions.end(), own.begin(), own.end());
  return found;
}

}  // namespace svmcore::features
