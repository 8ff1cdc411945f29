
#include "svmcore/models/plan.hpp"

#include "svmcore/linalg/work.hpp"
#include "svmcore/models/plan_linear.hpp"
#include "svmcore/models/row_generation.hpp"

namespace svmcore {
namespace {

// Every class has its own features, and every row meets all other classes.
Algebra algebra_for_contests(const Task& task) {
  const Index classes = Index(task.targets.maxCoeff()) + 1;
  const bool narrow = classes * task.data.X.cols() < (classes - 1) * task.size();
  return task.data.linear() && narrow ? Algebra::factored_features : Algebra::factored_rows;
}

// A kernel matrix and its factor are stored only within the cache's ceiling.
Algebra algebra_within_cache(const Task& task) {
  const double size = double(task.size());
  const double bytes = 2 * sizeof(double) * size * size;
  return bytes <= task.data.row_cache_bytes ? Algebra::factored_rows : Algebra::iterative_rows;
}

// Only classifiers can hope for few support vectors. A warm start is better than a sample, and a
// dense copy of sparse rows would be slower.
Plan after_row_generation(Plan plan, const Task& task) {
  if (has_rows_to_generate(task) && !task.data.X.sparse() &&
      task.settings.model->targets == Targets::codes && !task.start) {
    plan.insert(plan.begin(), {Algorithm::row_generation});
  }
  return plan;
}

Plan plan_interior_point(Form form, const Task& task) {
  if (form == Form::hinge_program) return {{Algorithm::interior_point, algebra_for_systems(task)}};
  if (form == Form::contest_program)
    return {{Algorithm::interior_point, algebra_for_contests(task)}};
  if (task.data.linear() && has_low_rank(task)) return {{Algorithm::column_generation}};
  return {{Algorithm::interior_point, Algebra::factored_rows}};
}

double rivals_of(const Task& task) {
  return task.settings.model->targets == Targets::classes ? task.targets.maxCoeff() : 1;
}

// The order of the systems that the interior-point method factors over the rows.
double program_order(Form form, const Task& task) {
  return double(task.size()) * (form == Form::contest_program ? rivals_of(task) : 1);
}

// A max_iter this small is meant for a method that takes few steps.
bool allows_few_steps(const Task& task) {
  constexpr Index kFewSteps = 10'000;
  return task.settings.max_iter.value_or(kFewSteps) < kFewSteps;
}

// The interior-point method takes the same steps however ill-conditioned a programme is. So it
// serves small ones, and where its matrices fit, takes over once the other has cost as much.
Plan plan_program(Form form, const Task& task) {
  constexpr double kInteriorSteps = 25, kSmallProgram = 250;
  if (form == Form::contest_program && contests_suit_weights(task))
    return {{Algorithm::primal_newton, Algebra::iterative_features}};
  Plan plan = plan_interior_point(form, task);
  Stage& interior = plan.front();
  const double order = program_order(form, task);
  if (is_over_features(interior.algebra) && interior.algorithm == Algorithm::interior_point)
    return plan;
  if (order <= kSmallProgram && task.run.polish)
    return interior.reason = "the programme is small", plan;
  Stage first{form == Form::sparse_program ? Algorithm::simplex : Algorithm::smo};
  const bool fits = program_matrix_bytes(form, task) <= task.data.row_cache_bytes;
  if (fits && allows_few_steps(task)) return interior.reason = "max_iter allows few steps", plan;
  if (!fits && interior.algorithm == Algorithm::interior_point) return {first};
  // For a linear programme, each step also multiplies the features by themselves.
  const double products =
      form == Form::sparse_program ? kBlockedWork * rivals_of(task) * std::pow(order, 3) / 2 : 0;
  first.work_limit = kInteriorSteps * (Work::cholesky(order) + products);
  interior.reason = "the programme is too ill-conditioned for the first method";
  return {first, interior};
}

// Newton's method factors the matrix of a small problem, and finishes one where SMO has stalled.
Plan plan_smoothed_loss(const Task& task) {
  constexpr Index kMostFactoredRows = 400;
  const Stage newton{Algorithm::primal_newton, algebra_within_cache(task)};
  if (task.size() <= kMostFactoredRows || allows_few_steps(task)) return {newton};
  Stage smo{Algorithm::smo};
  if (is_factored(newton.algebra)) smo.work_limit = 8 * Work::cholesky(double(task.size()));
  return {smo, newton};
}

Plan plan_automatically(Form form, const Task& task) {
  const bool linear = task.data.linear();
  switch (form) {
    case Form::bounded_dual:
      return after_row_generation(linear ? plan_linear_dual(form, task) : Plan{{Algorithm::smo}},
                                  task);
    case Form::nu_dual:
      if (linear) return plan_linear_dual(form, task);
      return {{Algorithm::smo}};
    case Form::hard_dual:  // only SMO can tell that no margin exists
      return after_row_generation({{Algorithm::smo}}, task);
    case Form::quadratic_loss:
    case Form::lagrangian_loss:
      if (linear) return plan_linear_loss(form, task);
      return {{Algorithm::smo}};
    case Form::smoothed_loss:
      if (linear) return plan_linear_loss(form, task);
      return plan_smoothed_loss(task);
    case Form::hinge_program:
    case Form::contest_program:
    case Form::sparse_program:
      return plan_program(form, task);
  }
  return {};
}

// Empty if the form has no such solver.
Plan plan_as_named(Method solver, Form form, const Task& task) {
  const Algebra systems = algebra_for_systems(task);
  const bool linear = task.data.linear();
  const Algebra products = linear ? Algebra::iterative_features : Algebra::iterative_rows;
  const Algebra newton = linear ? systems : algebra_within_cache(task);
  switch (form) {
    case Form::bounded_dual:
    case Form::nu_dual:
    case Form::hard_dual:
      if (solver == Method::smo) return {{Algorithm::smo}};
      if (solver == Method::interior_point)
        return {{Algorithm::interior_point, systems}, {Algorithm::smo}};
      break;
    case Form::quadratic_loss:
      if (solver == Method::smo) return {{Algorithm::smo}};
      if (solver == Method::newton) return {{Algorithm::primal_newton, newton}};
      if (solver == Method::smoothing_newton) return {{Algorithm::smoothing_newton, newton}};
      break;
    case Form::lagrangian_loss:
      if (solver == Method::smo) return {{Algorithm::smo}};
      if (solver == Method::newton) return {{Algorithm::implicit_newton, newton}};
      if (solver == Method::cg) return {{Algorithm::implicit_newton, products}};
      if (solver == Method::lsvm) return {{Algorithm::lsvm, systems}};
      if (solver == Method::descent) return {{Algorithm::descent, products}};
      break;
    case Form::smoothed_loss:
      if (solver == Method::newton) return {{Algorithm::primal_newton, newton}};
      if (solver == Method::bfgs)
        return {{Algorithm::bfgs, linear ? products : algebra_within_cache(task)}};
      break;
    case Form::hinge_program:
    case Form::contest_program:
    case Form::sparse_program:
      if (solver == Method::interior_point) return plan_interior_point(form, task);

      break;
  }
  return {};
}

}  // namespace

// A linear programme also stores its features, which have a row for each contest or training row.
double program_matrix_bytes(Form form, const Task& task) {
  const double order = program_order(form, task);
  return sizeof(double) * order * order * (form == Form::sparse_program ? 3 + rivals_of(task) : 2);
}

Plan make_plan(Form form, const Task& task) {
  const std::optional<Method> solver = task.settings.solver;
  Plan plan = solver ? plan_as_named(*solver, form, task) : plan_automatically(form, task);
  if (plan.empty()) {
    throw std::invalid_argument(std::string(task.settings.model->name) + " has no such solver");
  }
  for (Stage& stage : plan) {
    if (stage.reason) continue;
    stage.reason = &stage != &plan.front() ? "it finishes what the last stage began"
                   : solver                ? "it was asked for"
                                           : "it suits this problem and kernel";
  }
  // The papers' dual methods stall on unscaled columns, where the primal method does not.
  const bool has_primal = form == Form::quadratic_loss || form == Form::lagrangian_loss;
  const Stage first = plan.front();
  if (solver && has_primal && first.algebra == Algebra::factored_features &&
      first.algorithm != Algorithm::primal_newton) {
    plan.push_back({Algorithm::primal_newton, first.algebra, "the named method stalled"});
  }
  return plan;
}

}  // namespace svmcore
