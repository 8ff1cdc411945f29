#include "svmcore/linear/directions.hpp"

#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/row_kernels.hpp"

namespace svmcore::linear {
namespace {

// A column with more curvature than this would cost the others half their digits in a sum.
constexpr double kHeavyCurvature = 1e8;
constexpr Index kPackedColumns = 256;

// The intercept's column, and those of the most curvature: no more than the rows can determine.
IndexList heavy_columns(const Features& A, const Vector& curvatures) {
  const Vector squares = column_squares(A, curvatures);
  IndexList heavy;
  for (Index j = 0; j < A.X.cols(); ++j) {
    if (squares[j] > kHeavyCurvature) heavy.push_back(j);
  }
  std::ranges::sort(heavy, [&](Index a, Index b) { return squares[a] > squares[b]; });
  heavy.resize(std::min(std::ssize(heavy), A.size()));
  heavy.push_back(A.X.cols());
  return heavy;
}

// Adds A diag(light) Aᵀ to the lower triangle, where `light` holds zeros and ones.
void add_inner_products(const Features& A, const Vector& light, Matrix& products,
                        ThreadPool& pool) {
  const Index count = A.size(), n = A.X.cols();
  A.X.visit([&]<class View>(const View& view) {
    if constexpr (View::kSparse) {
      constexpr Index kTasks = 8;
      pool.for_each(kTasks, [&](Index task) {
        Vector row = Vector::Zero(n);
        for (Index i = task; i < count; i += kTasks) {
          pool.monitor().heartbeat();
          view.for_each(A.rows[i], [&](Index j, double x) { row[j] = light[j] * x; });
          for (Index k = i; k < count; ++k) products(k, i) += row_dot(view, A.rows[k], row.data());
          view.for_each(A.rows[i], [&](Index j, double) { row[j] = 0; });
        }
      });
    } else {
      Matrix packed(count, kPackedColumns);
      for (Index first = 0; first < n; first += kPackedColumns) {
        const Index size = std::min(kPackedColumns, n - first);
        for (Index i = 0; i < count; ++i) {
          for (Index j = 0; j < size; ++j)
            packed(i, j) = light[first + j] * view.at(A.rows[i], first + j);
        }
        add_rank_update(products, packed.leftCols(size), 1, pool);
      }
    }
  });
}

}  // namespace

CurvedRows::CurvedRows(const Features& G, const QuadraticModel& model) {
  Vector costs = model.curved.col(0);
  for (Index k = 1; k < model.curved.cols(); ++k) costs = costs.cwiseMax(model.curved.col(k));
  places.resize(G.size() + 1);
  Index count = 0;
  for (Index i = 0; i < G.size(); ++i) places[count] = i, count += costs[i] > 0;
  places.resize(count), rows.resize(count), curvatures.resize(count);
  own.resize(model.targets.cols() > 1 ? count : 0);
  for (Index i = 0; i < count; ++i) {
    rows[i] = G.rows[places[i]], curvatures[i] = model.stiffness * costs[places[i]];
    if (!own.empty()) model.targets.row(places[i]).maxCoeff(&own[i]);
  }
  // Far too little to slow an intercept that has curvature. The line search scales any other.
  constexpr double kDampingShare = 1e-10;
  intercept_damping = count > 0 ? kDampingShare * curvatures.mean() : model.stiffness;
}

void factor_or_refuse(Matrix& factor, const Matrix& matrix, ThreadPool& pool) {
  const auto fill = [&](Matrix& out) { out = matrix; };
  if (!factor_shifted(factor, fill, 0.1, pool)) {
    throw std::invalid_argument(
        "the Newton system overflows; scale the features (standardize=True) or lower C");
  }
}

Vector column_squares(const Features& G, const Vector& weights) {
  Vector squares = Vector::Zero(G.width());
  G.X.visit([&, out = squares.data()](const auto& view) {
    for (Index i = 0; i < G.size(); ++i) {
      const double weight = weights[i];
      if (weight == 0) continue;
      view.for_each(G.rows[i], [=](Index j, double x) { out[j] += weight * x * x; });
    }
  });
  squares[G.X.cols()] = G.constant * G.constant * weights.sum();
  return squares;
}

// With light columns L and heavy ones H, and M = D⁻¹ + LLᵀ, the multipliers v = DAd satisfy
//   Mv = L b_L + H d_H,   d_L = b_L − Lᵀv,   (P_H + HᵀM⁻¹H) d_H = b_H − HᵀM⁻¹L b_L.
Vector solve_in_row_space(const Features& A, const Vector& curvatures, double last, const Vector& b,
                          ThreadPool& pool) {
  const IndexList heavy = heavy_columns(A, curvatures);
  const Index count = A.size(), size = std::ssize(heavy);
  Vector light = Vector::Ones(A.width());
  IndexList slots(A.width(), -1);
  for (Index k = 0; k < size; ++k) light[heavy[k]] = 0, slots[heavy[k]] = k;
  Matrix H = Matrix::Zero(count, size), M = Matrix::Zero(count, count), factor;
  for (Index i = 0; i < count; ++i) {
    M(i, i) = 1 / curvatures[i], H(i, size - 1) = A.constant;
    if (size == 1) continue;
    A.X.visit([&](const auto& view) {
      view.for_each(A.rows[i], [&](Index j, double x) {
        if (slots[j] >= 0) H(i, slots[j]) = x;
      });
    });
  }
  add_inner_products(A, light, M, pool);
  factor_or_refuse(factor, M, pool);

  Vector v = A.times(b.cwiseProduct(light), pool), heavy_step(size);
  solve_cholesky(factor, v);
  Matrix responses = H, schur = Matrix::Identity(size, size);
  schur(size - 1, size - 1) = last;
  pool.for_each(size, [&](Index k) {
    solve_cholesky(factor, responses.col(k));
    for (Index j = k; j < size; ++j) schur(j, k) += H.col(j).dot(responses.col(k));
    heavy_step[k] = b[heavy[k]] - H.col(k).dot(v);
  });
  factor_or_refuse(factor, schur, pool);
  solve_cholesky(factor, heavy_step);
  for (Index k = 0; k < size; ++k) v += heavy_step[k] * responses.col(k);
  Vector step = b - A.transpose_times(v, pool);
  for (Index k = 0; k < size; ++k) step[heavy[k]] = heavy_step[k];
  return step;
}

}  // namespace svmcore::linear
