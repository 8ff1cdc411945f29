// One fₖ for each class, with Σbₖ = 0 and the loss Σᵢ Cᵢ Σ_{k≠yᵢ} (2 − f_yᵢ(xᵢ) + fₖ(xᵢ))₊.
// "l2" adds ½Σ‖wₖ‖². "l1" takes fₖ = Σ_{yᵢ=k} αᵢk(xᵢ, ·) + bₖ with α ≥ 0, and adds Σαᵢ.
#include "svmcore/models/models.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/solvers/linear_program.hpp"

namespace svmcore {

namespace {

// A row, its class, and a class that it must beat.
struct Contest {
  Index place, own, rival;

  double sign(Index k) const { return double(k == own) - double(k == rival); }
};

// Rows × classes: each contest's value, added for its own class and subtracted for the rival.
Matrix sum_by_class(const std::vector<Contest>& contests, const Vector& values, Index rows,
                    Index classes) {
  Matrix sums = Matrix::Zero(rows, classes);
  for (Index j = 0; j < values.size(); ++j) {
    sums(contests[j].place, contests[j].own) += values[j];
    sums(contests[j].place, contests[j].rival) -= values[j];
  }
  return sums;
}

// With a linear kernel, a contest's features are x in its own class's block and −x in the rival's.
HingeSolution solve_on_features(const Task& task, const HingeProgram& program,
                                const std::vector<Contest>& contests, Index classes) {
  const Index n = task.data.X.cols();
  RowMatrix features = RowMatrix::Zero(program.size(), classes * n);
  for (Index j = 0; j < program.size(); ++j) {
    const auto [place, own, rival] = contests[j];
    task.data.X.copy_row(task.rows[place], &features(j, own * n));
    features.row(j).segment(rival * n, n) = -features.row(j).segment(own * n, n);
  }
  const auto system = make_woodbury_system({Rows(features), program.terms.rows, 0}, task.run.pool);
  return solve_quadratic_program(program, *system, task.run);
}

HingeSolution solve_l2(const Task& task, const HingeProgram& program,
                       const std::vector<Contest>& contests, Index classes) {
  if (task.data.linear() && classes * task.data.X.cols() < program.size()) {
    return solve_on_features(task, program, contests, classes);
  }
  require_semidefinite(task);
  const auto K = kernel_matrix(task, 2.0 * double((classes - 1) * (classes - 1)));
  const auto H = std::make_shared<Matrix>(program.size(), program.size());
  task.run.pool.for_each(program.size(), [&](Index l) {
    const Contest b = contests[l];
    for (Index j = 0; j < program.size(); ++j) {
      (*H)(j, l) =
          (*K)(contests[j].place, b.place) * (contests[j].sign(b.own) - contests[j].sign(b.rival));
    }
  });
  return solve_quadratic_program(program, *make_dense_system(H, 0, task.run.pool), task.run);
}

HingeSolution solve_l1(const Task& task, const HingeProgram& program,
                       const std::vector<Contest>& contests, Index classes) {
  ThreadPool& pool = task.run.pool;
  // Contest j's feature i is the kernel between their rows, times the contest's sign for i's class.
  const auto transposed = [&](const Matrix& kernel, const IndexList& places) {
    Matrix out(places.size(), program.size());
    pool.for_each(program.size(), [&](Index j) {
      for (Index k = 0; k < out.rows(); ++k)
        out(k, j) = kernel(k, contests[j].place) * contests[j].sign(Index(task.targets[places[k]]));
    });
    return out;
  };
  const SparsePenalty penalty{Vector::Ones(task.size()), Vector::Ones(task.size())};
  if (!has_low_rank(task)) {
    const Matrix all =
        transposed(*kernel_matrix(task, double(classes + 1)), index_range(task.size()));
    return solve_linear_program(program, all, penalty, task.run).primal;
  }
  const auto transpose_times = [&](const Vector& v) -> Vector {
    Matrix by_class = sum_by_class(contests, v, task.size(), classes);
    for (auto column : by_class.colwise())
      column = task.data.product(task.rows, task.rows, column, pool);
    return Vector::NullaryExpr(task.size(),
                               [&](Index i) { return by_class(i, Index(task.targets[i])); });
  };
  const auto columns = [&](const IndexList& places) {
    return transposed(kernel_rows(task, places), places);
  };
  return solve_by_column_generation(program, {columns, transpose_times}, penalty, task.run);
}

}  // namespace

Machine train_all_together_svc(const Task& task) {
  const Index classes = Index(task.targets.maxCoeff()) + 1;
  if (classes < 2) throw std::invalid_argument("all_together_svc needs two classes");
  const Vector costs = task.costs();
  HingeProgram program(classes - 1);  // the last intercept is held at 0, and all are centred later
  std::vector<Contest> contests;
  for (Index i = 0; i < task.size(); ++i) {
    for (Index rival = 0; rival < classes; ++rival) {
      const Contest contest{i, Index(task.targets[i]), rival};
      if (rival == contest.own) continue;
      program.add_term(std::ssize(contests), 1, 2, costs[i],
                       Vector::NullaryExpr(classes - 1, [&](Index k) { return contest.sign(k); }));
      contests.push_back(contest);
    }
  }
  const bool sparse = task.word("penalty") == "l1";
  const auto [alpha, offsets] = (sparse ? solve_l1 : solve_l2)(task, program, contests, classes);
  Machine machine{task.rows, Matrix::Zero(task.size(), classes), Vector::Zero(classes)};
  if (sparse) {
    for (Index i = 0; i < task.size(); ++i)
      machine.coefficients(i, Index(task.targets[i])) = alpha[i];
  } else {
    machine.coefficients = sum_by_class(contests, alpha, task.size(), classes);
  }
  machine.intercepts.head(classes - 1) = offsets;
  machine.intercepts.array() -= machine.intercepts.mean();
  return machine;
}

}  // namespace svmcore
