#include "svmcore/models/systems.hpp"

#include "svmcore/core/memory.hpp"
#include "svmcore/linalg/conjugate_gradients.hpp"

namespace svmcore {

Matrix kernel_rows(const Task& task, Indices places) {
  require_memory(
      8.0 * double(task.size()) * double(places.size()) * double(task.siblings.concurrent),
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
                     (1 + copies * double(task.siblings.concurrent)),
                 "a solver that factors the " + size + " x " + size + " kernel matrix",
                 "use fewer rows or, where the model has them, solver='smo' or n_basis");
  const auto compute = [&] {
    return std::make_shared<const Matrix>(task.data.block(task.rows, task.rows, pool));
  };
  return task.siblings.same_rows
             ? task.siblings.shared.get<std::shared_ptr<const Matrix>>("matrix", pool, compute)
             : compute();
}

std::unique_ptr<KernelSystem> make_system(const Task& task, double constant, Algebra algebra) {
  ThreadPool& pool = task.run.pool;
  if (algebra == Algebra::factored_features) {
    return make_woodbury_system({task.data.X, task.rows, std::sqrt(constant)}, pool);
  }
  if (algebra == Algebra::factored_rows) {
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

HingeSolution solve_hinge_program(const Task& task, const HingeProgram& program, Algebra algebra,
                                  Run& run) {
  if (algebra == Algebra::factored_features) {
    return solve_feature_program(program, task.data.X, task.rows, run);
  }
  require_semidefinite(task);
  HingeSolution solution = solve_quadratic_program(program, *make_system(task, 0, algebra), run);
  if (!is_factored(algebra)) run.mention(Method::cg);
  return solution;
}

void require_semidefinite(const Task& task) {
  if (task.data.looks_indefinite(task.rows, task.run.pool)) throw Indefinite();
}

}  // namespace svmcore
