// Follows the plan for a hinge programme.
#include "svmcore/models/contests.hpp"
#include "svmcore/models/systems.hpp"

namespace svmcore {
namespace {

// With a linear kernel, a contest's features are x in its own class's block and −x in the rival's.
RowMatrix contest_features(const Task& task, const Contests& contests) {
  const Index n = task.data.X.cols();
  RowMatrix features = RowMatrix::Zero(contests.size(), contests.classes * n);
  for (Index j = 0; j < contests.size(); ++j) {
    const auto [place, own, rival] = contests.list[j];
    task.data.X.copy_row(task.rows[place], &features(j, own * n));
    features.row(j).segment(rival * n, n) = -features.row(j).segment(own * n, n);
  }
  return features;
}

std::shared_ptr<const Matrix> contest_kernel(const Task& task, const Contests& contests) {
  const double rivals = double(contests.classes - 1);
  const auto K = kernel_matrix(task, 2 * rivals * rivals);
  const auto H = std::make_shared<Matrix>(contests.size(), contests.size());
  task.run.pool.for_each(contests.size(), [&](Index l) {
    const Contest b = contests.list[l];
    for (Index j = 0; j < contests.size(); ++j) {
      const Contest a = contests.list[j];
      (*H)(j, l) = (*K)(a.place, b.place) * (a.sign(b.own) - a.sign(b.rival));
    }
  });
  return H;
}

}  // namespace

HingeSolution solve(const Task& task, const HingeProgram& program, const Contests& contests) {
  if (make_plan(Form::contest_program, task).front().algebra == Algebra::factored_features) {
    const RowMatrix features = contest_features(task, contests);
    return solve_feature_program(program, Rows(features), program.terms.rows, task.run);
  }
  require_semidefinite(task);
  const auto system = make_dense_system(contest_kernel(task, contests), 0, task.run.pool);
  return solve_quadratic_program(program, *system, task.run);
}

HingeSolution solve(const Task& task, const HingeProgram& program) {
  return solve_hinge_program(task, program, make_plan(Form::hinge_program, task).front().algebra,
                             task.run);
}

HingeSolution solve(const Task& task, const HingeProgram& program, const KernelFeatures& features,
                    const SparsePenalty& penalty) {
  if (make_plan(Form::sparse_program, task).front().algorithm == Algorithm::column_generation) {
    const auto columns = [&](const IndexList& places) {
      return features.transposed(kernel_rows(task, places), places);
    };
    return solve_by_column_generation(program, {columns, features.transpose_times}, penalty,
                                      task.run);
  }
  // The features, their Gram matrix and its factor.
  const double copies = 2 + double(std::ranges::max(program.terms.rows) + 1) / double(task.size());
  const Matrix transposed =
      features.transposed(*kernel_matrix(task, copies), index_range(task.size()));
  return solve_linear_program(program, transposed, penalty, task.run).primal;
}

}  // namespace svmcore
