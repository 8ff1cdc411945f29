// One fₖ for each class, with Σbₖ = 0 and the loss Σᵢ Cᵢ Σ_{k≠yᵢ} (2 − f_yᵢ(xᵢ) + fₖ(xᵢ))₊.
// "l2" adds ½Σ‖wₖ‖². "l1" takes fₖ = Σ_{yᵢ=k} αᵢk(xᵢ, ·) + bₖ with α ≥ 0, and adds Σαᵢ.
#include "svmcore/models/contests.hpp"
#include "svmcore/models/linear_stages.hpp"
#include "svmcore/models/plan_linear.hpp"

namespace svmcore {
namespace {

// Contest j's feature i is the kernel between their rows, times the contest's sign for i's class.
KernelFeatures class_features(const Task& task, const Contests& contests) {
  const auto class_of = [&task](Index place) { return Index(task.targets[place]); };
  const auto transposed = [&task, &contests, class_of](Matrix kernel, const IndexList& places) {
    Matrix out(places.size(), contests.size());
    task.run.pool.for_each(contests.size(), [&](Index j) {
      const Contest& contest = contests.list[j];
      for (Index k = 0; k < out.rows(); ++k)
        out(k, j) = kernel(k, contest.place) * contest.sign(class_of(places[k]));
    });
    return out;
  };
  const auto transpose_times = [&task, &contests, class_of](const Vector& v) -> Vector {
    Matrix by_class = contests.sum_by_class(v, task.size());
    for (auto column : by_class.colwise())
      column = task.data.product(task.rows, task.rows, column, task.run.pool);
    return Vector::NullaryExpr(task.size(), [&](Index i) { return by_class(i, class_of(i)); });
  };
  return {transposed, transpose_times};
}

Machine train_all_together_svc(const Task& task) {
  const Index classes = Index(task.targets.maxCoeff()) + 1;
  if (classes < 2) throw std::invalid_argument("all_together_svc needs two classes");
  if (task.settings.penalty == Penalty::l2 && contests_suit_weights(task))
    return run_contests_on_weights(task, 2, task.start, task.run);
  const Vector costs = task.costs();
  HingeProgram program(classes - 1);  // the last intercept is held at 0, and all are centred later
  Contests contests{classes, {}};
  for (Index i = 0; i < task.size(); ++i) {
    for (Index rival = 0; rival < classes; ++rival) {
      const Contest contest{i, Index(task.targets[i]), rival};
      if (rival == contest.own) continue;
      program.add_term(contests.size(), 1, 2, costs[i],
                       Vector::NullaryExpr(classes - 1, [&](Index k) { return contest.sign(k); }));
      contests.list.push_back(contest);
    }
  }
  Machine machine{task.rows, Matrix::Zero(task.size(), classes), Vector::Zero(classes)};
  HingeSolution solution;
  if (task.settings.penalty == Penalty::l1) {
    const Vector ones = Vector::Ones(task.size());
    solution = solve(task, program, class_features(task, contests), {ones, ones});
    for (Index i = 0; i < task.size(); ++i)
      machine.coefficients(i, Index(task.targets[i])) = solution.coefficients[i];
  } else {
    solution = solve(task, program, contests);
    machine.coefficients = contests.sum_by_class(solution.coefficients, task.size());
    machine.weights =
        Matrix::Map(solution.weights.data(), solution.weights.size() / classes, classes);
  }
  machine.intercepts.head(classes - 1) = solution.offsets;
  machine.intercepts.array() -= machine.intercepts.mean();
  return machine;
}

const Formulation kAllTogetherSvc{"all_together_svc", train_all_together_svc, Targets::classes};

}  // namespace
}  // namespace svmcore
