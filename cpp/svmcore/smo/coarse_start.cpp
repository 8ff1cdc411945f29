#include "svmcore/smo/coarse_start.hpp"

namespace svmcore {
namespace {

// Rows merge within this distance at the coarsest level, where their kernel value is 0.9. Each
// further level divides it by the next figure.
constexpr double kCoarsestDistance = 0.15, kRefinement = 5, kFinestDistance = 1e-6;
// A level is used only if it has at most this share of the variables.
constexpr double kLargestShare = 0.25;
// Labels and the rest class. Measurements differ from row to row, and do not merge.
constexpr std::size_t kMostTargets = 3;

// A run of variables along the spatial order that are near its first one.
struct Cluster {
  double target;
  Eigen::VectorXf first = {};
  IndexList rows = {};
};

}  // namespace

IndexList coarse_level(int level, const DualProblem& problem, const Points& points) {
  constexpr Index kAhead = 12;  // rows that are near in space lie anywhere in memory
  const double distance = kCoarsestDistance / std::pow(kRefinement, level);
  if (distance < kFinestDistance) return {};
  IndexList stand_ins = index_range(points.size());
  Index count = 0;
  const auto close = [&](Cluster& cluster) {
    for (const Index row : cluster.rows) stand_ins[row] = cluster.rows[cluster.rows.size() / 2];
    cluster.rows.clear();
  };
  Eigen::VectorXf x(points.features());
  for (int g = 0; g < problem.groups(); ++g) {
    std::vector<Cluster> open;
    for (Index i = problem.group_begin(g); i < problem.group_end(g); ++i) {
      if (problem.rows[i] == DualProblem::kNoRow) continue;
      points.prefetch(std::max<Index>(0, problem.rows[std::min(i + kAhead, problem.size() - 1)]));
      auto cluster = std::ranges::find(open, problem.target[i], &Cluster::target);
      if (cluster == open.end()) cluster = open.insert(cluster, {problem.target[i]});
      points.write_dense(problem.rows[i], {0, x.size()}, 1, x.data());
      if (cluster->rows.empty() ||
          (points.frame.traits.squared_norm ? (x - cluster->first).squaredNorm()
                                            : (x - cluster->first).lpNorm<1>()) > distance) {
        close(*cluster), cluster->first = x, ++count;
      }
      cluster->rows.push_back(problem.rows[i]);
      if (open.size() > kMostTargets || double(count) > kLargestShare * double(problem.size()))
        return {};
    }
    std::ranges::for_each(open, close);
  }
  return stand_ins;
}

}  // namespace svmcore
