// Follows the plan for a hinge programme.
#include "svmcore/core/memory.hpp"
#include "svmcore/models/contests.hpp"
#include "svmcore/models/linear_stages.hpp"
#include "svmcore/models/program_stages.hpp"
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

Machine run_contest_interior_point(const Task& task, Algebra algebra, Run& run) {
  const Index classes = Index(task.targets.maxCoeff()) + 1;
  const double count = double(task.size()) * double(classes - 1);
  require_memory(8 * count *
                     (algebra == Algebra::factored_features ? double(classes * task.data.X.cols())
                                                            : 2 * count),
                 "the interior-point method on every row's contest with each other class",
                 "use solver='auto'");
  const Contests contests = all_contests(task);
  const HingeProgram program = contest_program(task, contests);
  HingeSolution solution;
  if (algebra == Algebra::factored_features) {
    const RowMatrix features = contest_features(task, contests);
    solution = solve_feature_program(program, Rows(features), program.terms.rows, run);
  } else {
    solution = solve_quadratic_program(
        program, *make_dense_system(contest_kernel(task, contests), 0, run.pool), run);
  }
  return {task.rows, contests.sum_by_class(solution.coefficients, task.size()),
          centred_intercepts(solution.offsets),
          Matrix::Map(solution.weights.data(), solution.weights.size() / classes, classes)};
}

// The interior-point method cannot use a start, so a stage before it gives the answer or nothing.
template <class Result, class RunStage>
Result follow_program_plan(Form form, const Task& task, const Result* start, RunStage run_stage) {
  const Plan plan = make_plan(form, task);
  if (form != Form::sparse_program && !is_over_features(plan.front().algebra))
    require_semidefinite(task);
  return follow_plan(
      plan, start, task.run,
      [&](const Stage& stage, const Result* from, Run& run) -> Staged<Result> {
        const Allowance::Lease lease(task.siblings.matrices,
                                     &stage == &plan.front() ? 0 : program_matrix_bytes(form, task),
                                     run.pool);
        Result result = run_stage(stage, from, run);
        run.end();
        const bool done = run.report.status == Status::converged || !run.next_solver_may_run();
        return {std::move(result), done ? Worth::answer : Worth::nothing};
      });
}

}  // namespace

Contests all_contests(const Task& task) {
  Contests contests{Index(task.targets.maxCoeff()) + 1, {}};
  for (Index i = 0; i < task.size(); ++i) {
    for (Index rival = 0; rival < contests.classes; ++rival) {
      if (const Index own = Index(task.targets[i]); rival != own)
        contests.list.push_back({i, own, rival});
    }
  }
  return contests;
}

HingeProgram contest_program(const Task& task, const Contests& contests) {
  HingeProgram program(contests.classes - 1);
  const auto shift = [&](Index k, float by) {
    return k < program.offsets() ? Shift{std::int32_t(k), by} : Shift{};
  };
  const Vector costs = task.costs();
  for (const auto [place, own, rival] : contests.list) {
    program.add_term(program.size(), 1, kContestMargin, costs[place],
                     {shift(own, 1), shift(rival, -1)});
  }
  return program;
}

Vector centred_intercepts(const Vector& offsets) {
  Vector intercepts = Vector::Zero(offsets.size() + 1);
  intercepts.head(offsets.size()) = offsets;
  return intercepts.array() - intercepts.mean();
}

Machine solve_contests(const Task& task) {
  return follow_program_plan(Form::contest_program, task, task.start,
                             [&](const Stage& stage, const Machine* start, Run& run) {
                               if (stage.algorithm == Algorithm::primal_newton)
                                 return run_contests_on_weights(task, kContestMargin, start, run);
                               return stage.algorithm == Algorithm::smo
                                          ? run_contest_smo(task, start, run)
                                          : run_contest_interior_point(task, stage.algebra, run);
                             });
}

HingeSolution solve(const Task& task, const HingeProgram& program, double start_scale) {
  HingeSolution first{
      (task.swept ? 1 : start_scale) * coefficients_at(task.best_start(), task.rows), {}};
  if (task.swept) first.values = gather(task.swept->rows, task.swept->values, task.rows, 0);
  return follow_program_plan(Form::hinge_program, task, task.best_start() ? &first : nullptr,
                             [&](const Stage& stage, const HingeSolution* start, Run& run) {
                               return stage.algorithm == Algorithm::smo
                                          ? run_grouped_smo(task, program, start, run)
                                          : solve_hinge_program(task, program, stage.algebra, run);
                             });
}

HingeSolution solve(const Task& task, const HingeProgram& program, const ImplicitFeatures& features,
                    const SparsePenalty& penalty, const HingeSolution& start) {
  return follow_program_plan(
      Form::sparse_program, task, &start, [&](const Stage& stage, const HingeSolution*, Run& run) {
        if (stage.algorithm == Algorithm::simplex)
          return solve_by_simplex(program, features, penalty, start, run);
        if (stage.algorithm == Algorithm::column_generation)
          return solve_by_column_generation(program, features, penalty, run);
        const std::string size = std::to_string(task.size());
        require_memory(
            program_matrix_bytes(Form::sparse_program, task) * double(task.siblings.concurrent),
            "the interior-point method on the " + size + " x " + size + " kernel matrix",
            "use solver='auto'");
        const Matrix transposed =
            features.transposed(index_range(task.size()), index_range(features.rows));
        return solve_linear_program(program, transposed, penalty, run).primal;
      });
}

}  // namespace svmcore
