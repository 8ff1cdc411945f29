#include "svmcore/models/systems.hpp"

#include "svmcore/core/memory.hpp"
#include "svmcore/linalg/conjugate_gradients.hpp"

namespace svmcore {

bool has_few_features(const Task& task) {
  const Rows& X = task.data.X;
  const double n = double(X.cols()), m = double(task.size());
  if (!task.data.linear() || n > std::max(m, 32.0)) return false;
  const double entries = m * double(X.stored()) / double(X.rows());
  return X.sparse() ? n * n * n < std::max(1e9, 300 * entries) : n <= 8000;
}

bool is_large_both_ways(const Task& task) {
  return task.data.linear() && !has_few_features(task) && task.size() > 1000;
}

bool has_low_rank(const Task& task) {
  return has_few_features(task) && task.size() > std::max<Index>(300, 4 * task.data.X.cols());
}

Matrix kernel_rows(const Task& task, Indices places) {
  require_memory(8.0 * double(task.size()) * double(places.size()) * task.number("concurrency", 1),
                 "a linear programme over " + std::to_string(task.size()) + " rows",
                 "use fewer rows or penalty='l2'");
  IndexList rows;
  for (const Index i : places) rows.push_back(task.rows[i]);
  return task.data.block(rows, task.rows, task.run.pool);
}

std::shared_ptr<const Matrix> kernel_matrix(const Task& task, double copies) {
  ThreadPool& pool = task.run.pool;
  const std::string size = std::to_string(task.size());
  require_memory(8.0 * double(task.size()) * double(task.size()) *
                     (1 + copies * task.number("concurrency", 1)),
                 "a solver that factors the " + size + " x " + size + " kernel matrix",
                 "use fewer rows or, where the model has them, solver='smo' or n_basis");
  const auto compute = [&] {
    return std::make_shared<const Matrix>(task.data.block(task.rows, task.rows, pool));
  };
  return task.shares_rows ? task.shared.get<std::shared_ptr<const Matrix>>("matrix", pool, compute)
                          : compute();
}

std::unique_ptr<KernelSystem> make_system(const Task& task, bool penalised_bias, Algebra algebra) {
  ThreadPool& pool = task.run.pool;
  const double constant = penalised_bias;
  if (algebra == Algebra::factored && !is_large_both_ways(task)) {
    if (has_few_features(task))
      return make_woodbury_system({task.data.X, task.rows, constant}, pool);
    return make_dense_system(kernel_matrix(task, 1), constant, pool);
  }
  const auto product = [&task, &pool, constant](const IndexList& places,
                                                const Vector& v) -> Vector {
    IndexList rows;
    for (const Index i : places) rows.push_back(task.rows[i]);
    return task.data.product(rows, task.rows, v, pool).array() + constant * v.sum();
  };
  return make_iterative_system(product, task.data.diagonal(task.rows, pool).array() + constant,
                               pool);
}

void require_semidefinite(const Task& task) {
  if (task.data.looks_indefinite(task.rows, task.run.pool)) throw Indefinite();
}

}  // namespace svmcore
