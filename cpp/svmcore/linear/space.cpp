#include "svmcore/linear/space.hpp"

#include "svmcore/linalg/row_products.hpp"
#include "svmcore/linear/directions.hpp"

namespace svmcore::linear {
namespace {

std::vector<Product> columns_of(const Pass& pass, Index length) {
  std::vector<Product> products;
  for (const auto& [in, out] : pass) {
    out->resize(length, in->cols());
    for (Index k = 0; k < in->cols(); ++k)
      products.push_back({in->col(k).data(), out->col(k).data()});
  }
  return products;
}

}  // namespace

void WeightSpace::times(const Pass& pass) const {
  const Features& G = problem_.G;
  std::vector<Product> products = columns_of(pass, G.size());
  std::vector<Vector> plain(G.whitening ? products.size() : 0);
  for (std::size_t k = 0; k < plain.size(); ++k)
    products[k].in = (plain[k] = G.plain_weights(Vector::Map(products[k].in, G.width()))).data();
  multiply(G.X, G.rows, G.constant, products, pool_);
}

void WeightSpace::transpose_times(const Pass& pass) const {
  const Features& G = problem_.G;
  const std::vector<Product> products = columns_of(pass, G.width());
  multiply_transposed(G.X, G.rows, G.constant, products, pool_);
  for (const Product& product : products) G.whiten(product.out);
}

double WeightSpace::inner(const Matrix& a, const Matrix& b) const {
  const Index n = a.rows() - objective.free_intercept;
  double total = 0;
  for (Index k = 0; k < a.cols(); ++k) total += a.col(k).head(n).dot(b.col(k).head(n));
  return total;
}

double WeightSpace::mean_squared_norm() const {
  constexpr Index kSampledRows = 256;
  const Features& G = problem_.G;
  // A whitened row is the kernel's feature, whose squared norm is about that of L's rows.
  if (G.whitening) return G.whitening->squaredNorm() / double(G.X.cols()) + G.constant * G.constant;
  IndexList sample;
  for (Index i = 0; i < G.size(); i += 1 + G.size() / kSampledRows) sample.push_back(G.rows[i]);
  return squared_norms(G.X, sample, pool_).mean() + G.constant * G.constant;
}

std::unique_ptr<DirectionFinder> WeightSpace::finder(Run& run, Index machines) const {
  const double bytes = problem_.matrix_bytes / double(machines);
  return (objective.l1 ? make_lasso_finder : make_ridge_finder)(problem_, bytes, run);
}

}  // namespace svmcore::linear
