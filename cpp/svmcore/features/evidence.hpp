// How well a weighting of the features explains the targets of a few hundred rows.
//
// The targets are read as a Gaussian process with the covariance  σ² A,  A = K + diag(noise). Twice
// their negative log-likelihood is  L = outputs · log det A + tr(Yᵀ A⁻¹ Y) / σ².  Unlike a training
// loss, L charges for every feature that the kernel heeds, so irrelevant ones fade as it falls.
#pragma once

#include "svmcore/core/types.hpp"

namespace svmcore::features {

using FloatRows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// The distance  Σⱼ scaleⱼ |xⱼ − zⱼ|,  or with the differences squared. K is exp(−distance).
struct Metric {
  Eigen::ArrayXf scales;
  bool squared;
};

struct Evidence {
  Vector slopes;     // of L, by the logarithm of each scale and, last, of a factor on the noise
  double amplitude;  // the σ² that suits these rows best
};

// `amplitude` is σ², or zero for the one that suits these rows.
Evidence evidence(const Eigen::MatrixXf& X, const Eigen::MatrixXf& targets,
                  const Eigen::VectorXf& noise, const Metric& metric, double amplitude);

// The `count` rows that are nearest to the row `anchor`, in ascending order.
IndexList nearest_rows(Eigen::Ref<const FloatRows> X, const Metric& metric, Index anchor,
                       Index count);

}  // namespace svmcore::features
