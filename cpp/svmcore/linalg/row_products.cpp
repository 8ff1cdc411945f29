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

}  // namespace svmcore
