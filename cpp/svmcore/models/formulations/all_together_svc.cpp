// One fₖ for each class, with Σbₖ = 0 and the loss Σᵢ Cᵢ Σ_{k≠yᵢ} (2 − f_yᵢ(xᵢ) + fₖ(xᵢ))₊.
// "l2" adds ½Σ‖wₖ‖². "l1" takes fₖ = Σ_{yᵢ=k} αᵢk(xᵢ, ·) + bₖ with α ≥ 0, and adds Σαᵢ.
#include "svmcore/models/contests.hpp"
#include "svmcore/models/systems.hpp"

namespace svmcore {
namespace {

Matrix in_own_classes(const Task& task, const Vector& coefficients, Index classes) {
  Matrix by_class = Matrix::Zero(task.size(), classes);
  for (Index i = 0; i < task.size(); ++i) by_class(i, Index(task.targets[i])) = coefficients[i];
  return by_class;
}

// Contest j's feature i is the kernel between their rows, times the contest's sign for i's class.
ImplicitFeatures class_features(const Task& task, const Contests& contests) {
  const auto class_of = [&task](Index place) { return Index(task.targets[place]); };
  const auto transposed = [&, class_of](Indices columns, Indices some) {
    IndexList places;
    for (const Index j : some) places.push_back(contests.list[j].place);
    Matrix out = kernel_block(task, columns, places);
    task.run.pool.for_blocks(out.cols(), 64, [&](Index begin, Index end) {
      for (Index j = begin; j < end; ++j) {
        for (Index k = 0; k < out.rows(); ++k)
          out(k, j) *= contests.list[some[j]].sign(class_of(columns[k]));
      }
    });
    return out;
  };
  const auto times = [&](const Vector& v) -> Vector {
    const Matrix values = kernel_times(task, in_own_classes(task, v, contests.classes),
                                       Precision::float64, 0, task.run);
    return Vector::NullaryExpr(contests.size(), [&](Index j) {
      const auto [place, own, rival] = contests.list[j];
      return values(place, own) - values(place, rival);
    });
  };
  const auto transpose_times = [&, class_of](const Vector& v) -> Vector {
    const Matrix by_class =
        kernel_times(task, contests.sum_by_class(v, task.size()), Precision::float64, 0, task.run);
    return Vector::NullaryExpr(task.size(), [&](Index i) { return by_class(i, class_of(i)); });
  };
  return {transposed, times, transpose_times, [&](Index j) { return contests.list[j].place; },
          contests.size()};
}

HingeSolution earlier_fit(const Task& task) {
  if (!task.start) return {};
  const Vector& intercepts = task.start->intercepts;
  const Index last = intercepts.size() - 1;
  return {gather(task.start->rows, task.start->coefficients.rowwise().maxCoeff(), task.rows, 0),
          intercepts.head(last).array() - intercepts[last]};
}

Machine train_all_together_svc(const Task& task) {
  if (task.targets.maxCoeff() < 1)
    throw std::invalid_argument("all_together_svc needs two classes");
  if (task.settings.penalty == Penalty::l2) return solve_contests(task);
  const Contests contests = all_contests(task);
  const Vector ones = Vector::Ones(task.size());
  const HingeSolution solution =
      solve(task, contest_program(task, contests), class_features(task, contests), {ones, ones},
            earlier_fit(task));
  return {task.rows, in_own_classes(task, solution.coefficients, contests.classes),
          centred_intercepts(solution.offsets)};
}

const Formulation kAllTogetherSvc{"all_together_svc", train_all_together_svc, Targets::classes};

}  // namespace
}  // namespace svmcore
