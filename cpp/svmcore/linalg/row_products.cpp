#include "svmcore/linalg/row_products.hpp"

namespace svmcore {

Vector row_dots(const Rows& X, Indices rows, const Vector& w, ThreadPool& pool) {
  Vector out(rows.size());
  pool.for_blocks(out.size(), rows_per_task(X), [&](Index begin, Index end) {
    X.visit([&](const auto& view) {
      for (Index i = begin; i < end; ++i) out[i] = row_dot(view, rows[i], w.data());
    });
  });
  return out;
}

Vector combine_rows(const Rows& X, Indices rows, std::span<const double> weights,
                    ThreadPool& pool) {
  const Index count = std::ssize(rows);
  return sum_blocks<Vector>(count, rows_per_task(X), affordable_parts(X, count),
                            Vector::Zero(X.cols()), pool, [&](Index begin, Index end, Vector& w) {
                              X.visit([&](const auto& view) {
                                for (Index i = begin; i < end; ++i) {
                                  if (weights[i] != 0) add_row(view, rows[i], weights[i], w.data());
                                }
                              });
                            });
}

Vector squared_norms(const Rows& X, Indices rows, ThreadPool& pool) {
  Vector norms = Vector::Zero(rows.size());
  pool.for_blocks(norms.size(), rows_per_task(X), [&](Index begin, Index end) {
    X.visit([&]<class View>(const View& view) {
      for (Index i = begin; i < end; ++i) {
        if constexpr (!View::kSparse) {
          if (view.col_stride == 1) {
            norms[i] = row_vector(view, rows[i]).squaredNorm();
            continue;
          }
        }
        double total = 0;
        view.for_each(rows[i], [&](Index, double value) { total += value * value; });
        norms[i] = total;
      }
    });
  });
  constexpr double kLargestSquaredNorm = 1e150;  // solvers square kernel values
  if (!(norms.array() < kLargestSquaredNorm).all()) {
    throw std::invalid_argument(
        "the kernel overflows because X is too large; scale the features (standardize=True)");
  }
  return norms;
}

void multiply_rows(const Rows& X, const Eigen::Ref<const RowMatrix>& weights, double* out,
                   ThreadPool& pool) {
  constexpr Index kLeastRows = 8,
                  kMostRows = 512;  // a cache line of each output, up to a cached block
  Eigen::Map<Matrix> values(out, X.rows(), weights.cols());
  pool.for_blocks(X.rows(), std::min<Index>(rows_per_task(X) + kLeastRows, kMostRows),
                  [&](Index begin, Index end) {
                    RowMatrix block = RowMatrix::Zero(end - begin, weights.cols());
                    X.visit([&](const auto& view) {
                      for (Index i = begin; i < end; ++i) {
                        if (weights.cols() == 1) {
                          block(i - begin, 0) = row_dot(view, i, weights.data());
                        } else {
                          view.for_each(i, [&](Index k, double x) {
                            block.row(i - begin) += x * weights.row(k);
                          });
                        }
                      }
                    });
                    values.middleRows(begin, end - begin) = block;
                  });
}

}  // namespace svmcore
