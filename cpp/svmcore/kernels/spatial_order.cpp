#include "svmcore/kernels/spatial_order.hpp"

#include <random>

namespace svmcore {
namespace {

// Rows that choose a cut. More would place it better, at a cost for each node.
constexpr Index kCutSamples = 24;
// Smaller subtrees are not worth a task.
constexpr Index kParallelSubtree = 2048;
constexpr int kMostNestedTasks = 48;
// Outliers are cut off a few at a time. Past this depth, rows are halved as they stand.
constexpr int kDeepestCut = 200;
// Pairs among this many rows judge the spread of the kernel values.
constexpr Index kSpreadSamples = 64;
constexpr double kNegligibleDistance = std::numeric_limits<float>::digits;

class TreeBuilder {
 public:
  TreeBuilder(const Eigen::MatrixXf& coordinates, Index leaf_size, std::uint64_t seed,
              ThreadPool& pool)
      : places(index_range(coordinates.rows())),
        ends_leaf(coordinates.rows()),
        coordinates_(coordinates),
        spill_(coordinates.rows()),
        leaf_size_(leaf_size),
        seed_(seed),
        pool_(pool) {}

  void split(Index begin, Index end, int depth, int tasks) {
    if (end - begin <= leaf_size_) {
      ends_leaf[end - 1] = true;
      return;
    }
    Index middle = depth < kDeepestCut ? partition(begin, end, choose_cut(begin, end)) : begin;
    if (middle == begin || middle == end) middle = (begin + end) / 2;
    const bool shared = tasks < kMostNestedTasks && end - begin > kParallelSubtree;
    const auto half = [&](Index k) {
      split(k ? middle : begin, k ? end : middle, depth + 1, tasks + shared);
    };
    if (shared) return pool_.for_each(2, half);
    half(0), half(1);
  }

  IndexList places;
  std::vector<char> ends_leaf;

 private:
  struct Cut {
    Index column;
    float at;
  };

  // The column with the largest E[d⁴] / E[d²] about its mean. That is near the squared range for a
  // column of a few distinct values, however rare, so the gaps between categories are cut first.
  Cut choose_cut(Index begin, Index end) const {
    const Index n = coordinates_.cols(), samples = std::min(kCutSamples, end - begin);
    std::minstd_rand random(std::uint32_t(1 + seed_ * 7919 + begin * 31 + end));
    const auto uniform = [&] { return float(random() % 1024) / 1024; };
    float sample[kCutSamples * kMostSpatialFeatures];
    float mean[kMostSpatialFeatures] = {}, second[kMostSpatialFeatures] = {},
          fourth[kMostSpatialFeatures] = {};
    for (Index s = 0; s < samples; ++s) {
      const Index row = places[begin + (2 * s + 1) * (end - begin) / (2 * samples)];
      for (Index k = 0; k < n; ++k) sample[s * n + k] = coordinates_(row, k);
      for (Index k = 0; k < n; ++k) mean[k] += sample[s * n + k] / float(samples);
    }
    for (Index s = 0; s < samples; ++s) {
      for (Index k = 0; k < n; ++k) {
        const float square = (sample[s * n + k] - mean[k]) * (sample[s * n + k] - mean[k]);
        second[k] += square, fourth[k] += square * square;
      }
    }
    Cut cut{0, mean[0]};
    float best = 0;
    for (Index k = 0; k < n; ++k) {
      if (!(second[k] > 0)) continue;
      const float score = fourth[k] / second[k] * (seed_ ? 0.25f + uniform() : 1);
      if (score > best) best = score, cut = {k, mean[k]};
    }
    if (seed_) cut.at += 0.5f * (sample[random() % samples * n + cut.column] - cut.at);
    return cut;
  }

  // Moves the rows below the cut to the front, keeping their order, and returns where the others
  // start.
  Index partition(Index begin, Index end, Cut cut) {
    const float* x = coordinates_.col(cut.column).data();
    Index middle = begin, spilt = begin;
    for (Index i = begin; i < end; ++i) {  // writes both ways, so there is no branch to mispredict
      const Index row = places[i];
      const bool below = x[row] < cut.at;
      places[middle] = spill_[spilt] = row;
      middle += below, spilt += !below;
    }
    std::copy(spill_.begin() + begin, spill_.begin() + spilt, places.begin() + middle);
    return middle;
  }

  const Eigen::MatrixXf& coordinates_;
  IndexList spill_;
  Index leaf_size_;
  std::uint64_t seed_;
  ThreadPool& pool_;
};

}  // namespace

Eigen::MatrixXf coordinates_of(const Points& points, Indices rows, ThreadPool& pool) {
  constexpr Index kRowsPerTask = 256;
  const Index n = points.features();
  Eigen::MatrixXf coordinates(rows.size(), n);
  pool.for_blocks(coordinates.rows(), kRowsPerTask, [&](Index begin, Index end) {
    Eigen::MatrixXf block(n, end - begin);
    for (Index i = begin; i < end; ++i)
      points.write_dense(rows[i], {0, n}, 1, &block(0, i - begin));
    coordinates.middleRows(begin, end - begin) = block.transpose();
  });
  return coordinates;
}

Leaves split_in_space(const Eigen::MatrixXf& coordinates, Index leaf_size, std::uint64_t seed,
                      ThreadPool& pool) {
  if (coordinates.rows() == 0) return {};
  TreeBuilder tree(coordinates, leaf_size, seed, pool);
  tree.split(0, coordinates.rows(), 0, 0);
  Leaves leaves{std::move(tree.places), {}};
  for (Index i = 0; i < coordinates.rows(); ++i) {
    if (tree.ends_leaf[i]) leaves.ends.push_back(i + 1);
  }
  return leaves;
}

KernelSpread sample_spread(const Points& points) {
  const Frame& frame = points.frame;
  const Index n = points.features(), samples = std::min(kSpreadSamples, points.size());
  if (!frame.definition.decays || !frame.traits.ignores_shift || n > kMostSpatialFeatures ||
      samples < 2 || !(points.norms().maxCoeff() < 1e15)) {
    return {};
  }
  Matrix sample(n, samples);
  for (Index s = 0; s < samples; ++s) {
    points.write_dense((2 * s + 1) * points.size() / (2 * samples), {0, n}, 1, &sample(0, s));
  }
  KernelSpread spread{0, 0};
  const double share = 2 / double(samples * (samples - 1));
  for (Index i = 0; i < samples; ++i) {
    for (Index j = 0; j < i; ++j) {
      const auto difference = sample.col(i) - sample.col(j);
      const double distance =
          frame.traits.squared_norm ? difference.squaredNorm() : difference.lpNorm<1>();
      spread.mean_value += share * std::exp2(-std::min(distance, 2 * kNegligibleDistance));
      spread.negligible_share += share * (distance > kNegligibleDistance);
    }
  }
  return spread;
}

}  // namespace svmcore
