#include "svmcore/features/evidence.hpp"

#include <algorithm>

#include "svmcore/kernels/vector_math.hpp"

namespace svmcore::features {
namespace {

using Floats = simd::Pack<float>;
using Square = Eigen::MatrixXf;  // symmetric; only the upper triangle is kept, in whole packs

constexpr Index kLanes = simd::kLanes<float>;
constexpr Index kPivots = 4;  // eliminated in one pass over the matrix
// Kernel values end at 2⁻³⁰, as products of smaller ones would be slow subnormal numbers.
constexpr float kLongestDistance = 30;

Floats difference(Floats x, float z, bool squared) {
  return squared ? (x - z) * (x - z) : simd::abs(x - z);
}

Square kernel_of(const Eigen::MatrixXf& X, const Metric& metric) {
  const Eigen::ArrayXf scales = metric.scales * float(simd::kLog2E);
  Square K = Square::Zero(X.rows(), X.rows());
  for (Index a = 0; a < X.rows(); a += kLanes) {
    for (Index b = a; b < X.rows(); b += 4) {
      Floats distances[4] = {};
      for (Index j = 0; j < X.cols(); ++j) {
        const Floats x = simd::load(&X(a, j));
        for (int k = 0; k < 4; ++k)
          distances[k] += scales[j] * difference(x, X(b + k, j), metric.squared);
      }
      for (int k = 0; k < 4; ++k) {
        const Floats distance = simd::min(distances[k], simd::broadcast(kLongestDistance));
        simd::store(&K(a, b + k), simd::decay(distance));
      }
    }
  }
  return K;
}

// Turns a positive definite A into −A⁻¹, by sweeping every pivot (Goodnight, 1979).
void sweep(Square& A) {
  const Index size = A.rows();
  Eigen::Matrix<float, Eigen::Dynamic, kPivots> panel(size, kPivots), taken(size, kPivots);
  Eigen::Array<float, kPivots, 1> inverses;
  for (Index first = 0; first < size; first += kPivots) {
    for (Index p = 0; p < kPivots; ++p) {
      const Index pivot = first + p;
      panel.col(p).head(pivot) = A.col(pivot).head(pivot);
      panel.col(p).tail(size - pivot) = A.row(pivot).tail(size - pivot);
    }
    // The pivots' own columns are swept first. `taken` keeps each as it was at its turn.
    for (Index p = 0; p < kPivots; ++p) {
      const Index pivot = first + p;
      inverses[p] = 1 / panel(pivot, p);
      taken.col(p) = panel.col(p);
      for (Index q = 0; q < kPivots; ++q) {
        const float factor = q == p ? -inverses[p] : taken(first + q, p) * inverses[p];
        if (q == p) panel.col(q).setZero();
        panel.col(q) -= factor * taken.col(p);
        panel(pivot, q) = factor;
      }
    }
    for (Index b = 0; b < size; ++b) {
      const Eigen::Array<float, kPivots, 1> factors = taken.row(b).transpose().array() * inverses;
      for (Index a = 0; a <= b; a += kLanes) {
        Floats entries = simd::load(&A(a, b));
        for (Index p = 0; p < kPivots; ++p) entries -= factors[p] * simd::load(&taken(a, p));
        simd::store(&A(a, b), entries);
      }
    }
    for (Index p = 0; p < kPivots; ++p) {
      const Index pivot = first + p;
      A.col(pivot).head(pivot) = panel.col(p).head(pivot);
      A.row(pivot).tail(size - pivot) = panel.col(p).tail(size - pivot);
    }
  }
}

// Σ_{a<b} weights(a, b) · difference(x_a, x_b)
double weighted_differences(const Square& weights, const float* x, bool squared) {
  Floats totals[4] = {};
  for (Index b = 0; b < weights.cols(); b += 4) {
    for (Index a = 0; a <= b; a += kLanes) {
      const Floats own = simd::load(x + a);
      for (int k = 0; k < 4; ++k)
        totals[k] += simd::load(&weights(a, b + k)) * difference(own, x[b + k], squared);
    }
  }
  return simd::sum<float>(totals[0] + totals[1] + totals[2] + totals[3]);
}

}  // namespace

Evidence evidence(const Eigen::MatrixXf& X, const Eigen::MatrixXf& targets,
                  const Eigen::VectorXf& noise, const Metric& metric, double amplitude) {
  // The rows that fill the last pack are independent of all others, and so change nothing.
  const Index count = X.rows(), size = round_up(count, kLanes), outputs = targets.cols();
  Eigen::MatrixXf padded = Eigen::MatrixXf::Zero(size, X.cols());
  padded.topRows(count) = X;
  Square K = kernel_of(padded, metric);
  K.rightCols(size - count).setZero();
  K.diagonal().setOnes();
  Square swept = K;
  swept.diagonal().head(count) += noise;
  sweep(swept);

  Eigen::MatrixXf alpha = Eigen::MatrixXf::Zero(count, outputs);  // A⁻¹ Y
  for (Index b = 0; b < count; ++b) {
    const auto above = swept.col(b).head(b);
    for (Index o = 0; o < outputs; ++o) {
      alpha(b, o) -= above.dot(targets.col(o).head(b)) + swept(b, b) * targets(b, o);
      alpha.col(o).head(b) -= targets(b, o) * above;
    }
  }
  Evidence found{Vector::Zero(X.cols() + 1),
                 alpha.cwiseProduct(targets).sum() / double(count * outputs)};
  if (amplitude <= 0) amplitude = found.amplitude;
  if (!(amplitude > 0)) return found;

  // dL = Σ M ∘ dA, where M = outputs · A⁻¹ − α αᵀ / σ². K becomes M ∘ K, above the diagonal.
  for (Index b = 0; b < count; ++b) {
    auto M = swept.col(b).head(b + 1);
    M *= -float(outputs);
    for (Index o = 0; o < outputs; ++o)
      M -= float(alpha(b, o) / amplitude) * alpha.col(o).head(b + 1);
    found.slopes[X.cols()] += M[b] * noise[b];
    K.col(b).head(b).array() *= M.head(b).array();
    K.col(b).tail(size - b).setZero();
  }
  for (Index j = 0; j < X.cols(); ++j) {
    found.slopes[j] =
        -2 * metric.scales[j] * weighted_differences(K, &padded(0, j), metric.squared);
  }
  return found;
}

IndexList nearest_rows(Eigen::Ref<const FloatRows> X, const Metric& metric, Index anchor,
                       Index count) {
  std::vector<std::pair<float, Index>> distances(X.rows());
  for (Index row = 0; row < X.rows(); ++row) {
    const auto gaps = (X.row(row) - X.row(anchor)).transpose().array();
    const float distance =
        metric.squared ? (gaps.square() * metric.scales).sum() : (gaps.abs() * metric.scales).sum();
    distances[row] = {distance, row};
  }
  std::ranges::nth_element(distances, distances.begin() + count - 1);
  IndexList rows(count);
  for (Index k = 0; k < count; ++k) rows[k] = distances[k].second;
  std::ranges::sort(rows);
  return rows;
}

}  // namespace svmcore::features
