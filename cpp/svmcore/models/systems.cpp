#include "svmcore/models/systems.hpp"

#include "svmcore/core/memory.hpp"
#include "svmcore/kernels/coefficients.hpp"
#include "svmcore/kernels/operator_choice.hpp"
#include "svmcore/linalg/conjugate_gradients.hpp"
#include "svmcore/solvers/iterative_system.hpp"

namespace svmcore {

Matrix kernel_block(const Task& task, Indices places, Indices other_places) {
  require_memory(
      8.0 * double(other_places.size()) * double(places.size()) * double(task.siblings.concurrent),
      "a linear programme over " + std::to_string(task.size()) + " rows",
      "use fewer rows or penalty='l2'");
  return task.data.block(picked(task.rows, places), picked(task.rows, other_places), task.run.pool);
}

Matrix kernel_times(const Task& task, const Matrix& coefficients, Precision precision, double error,
                    Run& run) {
  IndexList places;
  std::vector<Coefficients::Entry> entries;
  for (Index i = 0; i < task.size(); ++i) {
    const std::size_t before = entries.size();
    for (std::int32_t o = 0; o < coefficients.cols(); ++o) {
      if (coefficients(i, o) != 0) entries.push_back({std::ssize(places), o, coefficients(i, o)});
    }
    if (entries.size() > before) places.push_back(i);
  }
  Matrix values = Matrix::Zero(task.size(), coefficients.cols());
  if (places.empty()) return values;
  const OperatorChoice choice = task.data.linear()
                                    ? choose_plain_operator(task.data)
                                    : choose_operator(task.data, task.rows, run.pool).uncached();
  const KernelOperator kernel(task.data, choice, choice.float32 ? precision : Precision::float64,
                              error / double(places.size()), run.pool);
  const auto targets = kernel.at(task.rows, Reuse::once);
  const IndexList sources = picked(task.rows, places);
  run.count_kernel_values(kernel.values(std::ssize(places), task.size()));
  if (values.cols() == 1) return targets->multiply(sources, coefficients(places, 0), run.pool);
  targets->add_products(sources, {entries, std::ssize(places), values.cols()}, values.data(),
                        run.pool);
  return values;
}

std::shared_ptr<const Matrix> kernel_matrix(const Task& task, double copies) {
  ThreadPool& pool = task.run.pool;
  const std::string size = std::to_string(task.size());
  require_memory(8.0 * double(task.size()) * double(task.size()) *
                     (1 + copies * double(task.siblings.concurrent)),
                 "a solver that factors the " + size + " x " + size + " kernel matrix",
                 "use fewer rows or, where the model has them, solver='auto' or n_basis");
  const auto compute = [&] {
    return std::make_shared<const Matrix>(task.data.block(task.rows, task.rows, pool));
  };
  return task.siblings.same_rows
             ? task.siblings.shared.get<std::shared_ptr<const Matrix>>("matrix", pool, compute)
             : compute();
}

std::unique_ptr<KernelSystem> make_system(const Task& task, double constant, Algebra algebra,
                                          Run& run) {
  ThreadPool& pool = task.run.pool;
  if (algebra == Algebra::factored_features) {
    return make_woodbury_system({task.data.X, task.rows, std::sqrt(constant)}, pool);
  }
  if (algebra == Algebra::factored_rows) {
    return make_dense_system(kernel_matrix(task, 1), constant, pool);
  }
  // The share does not follow the number of threads, so that the results do not.
  constexpr double kMachinesAtOnce = 4;
  const double bytes =
      task.data.row_cache_bytes / std::min(kMachinesAtOnce, double(task.siblings.count));
  return make_iterative_system(task.data, task.rows, constant, bytes, run);
}

HingeSolution solve_hinge_program(const Task& task, const HingeProgram& program, Algebra algebra,
                                  Run& run) {
  if (algebra == Algebra::factored_features) {
    return solve_feature_program(program, task.data.X, task.rows, run);
  }
  require_semidefinite(task);
  HingeSolution solution =
      solve_quadratic_program(program, *make_system(task, 0, algebra, run), run);
  if (!is_factored(algebra)) run.mention(Method::cg);
  return solution;
}

void require_semidefinite(const Task& task) {
  if (task.data.looks_indefinite(task.rows, task.run.pool)) throw Indefinite();
}

}  // namespace svmcore
