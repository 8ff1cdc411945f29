#include "svmcore/smo/sweep_blocks.hpp"

#include "svmcore/kernels/locality.hpp"
#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// Wider rows are projected on this many differences between rows, which keeps the main directions.
constexpr Index kSweepCoordinates = 24;
// A cut is across a direction in which this many points spread widely. A few steps of the power
// method find one, and leave it random enough for each sweep to cut differently.
constexpr Index kDirectionSamples = 32;
constexpr int kPowerSteps = 2;

}  // namespace

SweepBlocks::SweepBlocks(Dataset& data, Indices rows, ThreadPool& pool)
    : order(index_range(std::ssize(rows))) {
  const Index size = std::ssize(rows), n = data.X.cols();
  Coordinates points(std::min(n, kSweepCoordinates), size);
  for (Index k = 0; k < points.rows(); ++k) {
    Vector direction = Vector::Unit(n, k), other(n);
    if (n > kSweepCoordinates) {
      data.X.copy_row(rows[random_() % size], direction.data());
      data.X.copy_row(rows[random_() % size], other.data());
      direction = (direction - other).normalized();
    }
    const Vector along = row_dots(data.X, rows, direction, pool);
    points.row(k) = ((along.array() - along.mean()).min(1e9).max(-1e9)).cast<float>();
  }
  if (const Locality& locality = data.locality(pool); locality.skips()) {
    std::ranges::sort(order, {}, [&](Index place) { return locality.ranks[rows[place]]; });
  } else {
    split(points, order, kLeafSize);
  }
  centres_.setZero(points.rows(), ceil_div(size, kLeafSize));
  for (Index i = 0; i < centres_.cols() * kLeafSize; ++i) {
    centres_.col(i / kLeafSize) += points.col(order[std::min(i, size - 1)]) / float(kLeafSize);
  }
}

void SweepBlocks::split(const Coordinates& points, std::span<Index> items, Index size) {
  const Index count = std::ssize(items), middle = ceil_div(count, size) / 2 * size;
  if (middle == 0) return;
  Coordinates sample(points.rows(), std::min(count, kDirectionSamples));
  for (Index s = 0; s < sample.cols(); ++s) {
    sample.col(s) = points.col(items[count > kDirectionSamples ? random_() % count : s]);
  }
  sample.colwise() -= sample.rowwise().mean().eval();
  Eigen::VectorXf direction(points.rows());
  for (float& entry : direction) entry = float(random_() % 1024) - 511.5f;
  for (int step = 0; step < kPowerSteps; ++step) {
    Eigen::VectorXf next = Eigen::VectorXf::Zero(points.rows());
    for (const auto point : sample.colwise()) next += point * point.dot(direction);
    direction = next / (next.lpNorm<Eigen::Infinity>() + 1e-30f);
  }
  std::vector<std::pair<float, Index>> along;
  for (const Index item : items) along.emplace_back(points.col(item).dot(direction), item);
  std::ranges::nth_element(along, along.begin() + middle);
  std::ranges::transform(along, items.begin(), &std::pair<float, Index>::second);
  split(points, items.first(middle), size), split(points, items.subspan(middle), size);
}

std::vector<IndexList> SweepBlocks::cut(Index block_size, bool scattered) {
  IndexList leaves = index_range(centres_.cols());
  const Index count = std::ssize(leaves);
  const Index size = ceil_div(count, ceil_div(count, block_size / kLeafSize));
  for (Index k = count - 1; scattered && k > 0; --k)
    std::swap(leaves[k], leaves[random_() % (k + 1)]);
  if (!scattered) split(centres_, leaves, size);
  std::vector<IndexList> blocks;
  for (Index first = 0; first < count; first += size) {
    std::ranges::sort(blocks.emplace_back(leaves.begin() + first,
                                          leaves.begin() + std::min(count, first + size)));
  }
  return blocks;
}

}  // namespace svmcore
