// A direct method, which factors a matrix, takes a number of steps that hardly depends on the data,
// so its work can be estimated. An iterative one is far cheaper on a well-conditioned problem and
// far more expensive on others, and no shape tells which. So the iterative method goes first, until
// it has spent the direct method's estimate. The whole then costs about twice the direct method at
// worst, as far as that estimate is right.
#include "svmcore/models/plan_linear.hpp"

#include "svmcore/linalg/work.hpp"
#include "svmcore/models/linear_stages.hpp"

namespace svmcore {
namespace {

// Typical counts on the problems of bench/planning.py.
constexpr double kInteriorSteps = 18, kInteriorPasses = 8;  // passes over the rows in each step
constexpr double kInteriorWorkPerRow = 2500;                // of one step's vector operations
constexpr double kNewtonSteps = 10, kNewtonPasses = 3;
constexpr double kNewtonHessians = 2;  // later steps only update the Hessian for some rows
constexpr double kNewtonWorkPerRow = 400;
// What iterative methods need on a well-conditioned problem.
constexpr double kConjugatePasses = 200;
constexpr double kSmoColumns = 1000, kSmoWorkPerRow = 10'000;

// An iterative method is tried only if it promises to take at most this share of the direct one.
constexpr double kPromisingShare = 0.5;
// Where C · k(x, x) is larger, the kernel matrix has rounded away what the smaller columns say.
constexpr double kLargestKernelTerm = 1e11;
// Columns are generated where the rank is this far below the rows, and these are not few.
constexpr double kRowsPerFeature = 4, kFewRows = 300;

struct Option {
  Stage stage;
  double work;
};

const Option& cheaper(const Option& a, const Option& b) { return b.work < a.work ? b : a; }

// Estimates of work for a linear kernel.
class CostModel {
 public:
  explicit CostModel(const Task& task)
      : task_(task),
        m_(double(task.size())),
        work_(task.data.X),
        n_(work_.width),
        pass_(work_.pass(m_)) {}

  Option smo() const {
    const double computed = work_.sparse ? std::min(n_, kIndexedWork * work_.entries / 4) : n_;
    const double entry = task_.data.stores_gram() ? kIndexedWork : computed;
    // With no more rows than features most are support vectors, and each one's column is computed.
    const double columns = m_ <= n_ && !task_.data.stores_gram() ? m_ : std::min(m_, kSmoColumns);
    const double steps = m_ * (columns * entry / 2 + kSmoWorkPerRow);
    return {{Algorithm::smo}, steps + share_of_stored_gram(computed)};
  }
  Option coordinate_descent() const {
    return {{Algorithm::coordinate_descent, Algebra::iterative_features}, kDescentPasses * pass_};
  }
  double iterative_newton() const { return kNewtonSteps * kConjugatePasses * pass_; }
  Option direct_newton() const {
    return direct(Algorithm::primal_newton, kNewtonSteps, kNewtonHessians, kNewtonPasses,
                  kNewtonWorkPerRow);
  }
  Option interior_point() const {
    return direct(Algorithm::interior_point, kInteriorSteps, kInteriorSteps, kInteriorPasses,
                  kInteriorWorkPerRow);
  }
  bool stores_gram() const { return task_.data.stores_gram(); }
  bool has_low_rank() const { return m_ > std::max(kFewRows, kRowsPerFeature * n_); }

 private:
  bool kernel_loses_digits() const {
    const double norm = task_.data.diagonal(task_.rows, task_.run.pool).maxCoeff();
    return task_.costs().mean() * norm > kLargestKernelTerm;
  }
  // It is computed on first use, once for all the machines.
  double share_of_stored_gram(double entry) const {
    const double values = task_.data.stores_gram() * std::pow(double(task_.data.size()), 2);
    return values * (entry / 2 + kStoredValueWork) / double(task_.siblings.count);
  }
  double row_gram() const {
    if (task_.data.stores_gram()) return m_ * m_ * kIndexedWork;
    return m_ * m_ * std::min(kBlockedWork * n_, kStreamedWork * work_.entries) / 2;
  }

  // Infinite if a matrix and its factor are too large.
  double cholesky(double size) const {
    return 2 * sizeof(double) * size * size > matrix_room(task_) ? kInfinity : Work::cholesky(size);
  }

  Option direct(Algorithm algorithm, double steps, double grams, double passes,
                double work_per_row) const {
    const double vectors = steps * m_ * work_per_row;
    const Option features{
        {algorithm, Algebra::factored_features},
        vectors + grams * work_.outer_products(m_) + steps * (cholesky(n_) + passes * pass_)};
    const Option rows{
        {algorithm, Algebra::factored_rows},
        vectors + row_gram() + steps * (cholesky(m_) + passes * kStreamedWork * m_ * m_)};
    if (features.work <= rows.work) return features;
    return features.work < kInfinity && kernel_loses_digits() ? features : rows;
  }

  const Task& task_;
  double m_;  // rows
  Work work_;
  double n_, pass_;  // features with the bias, and the work of one product with the rows
};

// The iterative stages, if they are promising, and then the direct one, if it fits.
Plan iterative_then_direct(Plan plan, double promised_work, const Option& direct) {
  const auto because = [](Stage stage, const char* reason) { return stage.reason = reason, stage; };
  for (Stage& stage : plan) stage.reason = "passes over the rows promise to be cheapest";
  if (direct.work == kInfinity) return plan;
  if (promised_work > kPromisingShare * direct.work) {
    return {because(direct.stage, "it is expected to cost the least on rows of this shape")};
  }
  for (Stage& stage : plan) stage.work_limit = direct.work / double(plan.size());
  plan.push_back(because(direct.stage, "the first method has cost as much as this one should"));
  return plan;
}

}  // namespace

Plan plan_linear_dual(Form form, const Task& task) {
  const CostModel cost(task);
  const Option smo = cost.smo(), descent = cost.coordinate_descent();
  // SMO must finish what descent began, and would compute a stored matrix all the same.
  const bool descends =
      form == Form::bounded_dual && !cost.stores_gram() && 2 * descent.work < smo.work;
  const Option direct = cost.interior_point();
  Plan plan = descends ? iterative_then_direct({descent.stage, smo.stage}, 2 * descent.work, direct)
                       : iterative_then_direct({smo.stage}, smo.work, direct);
  // The interior-point method shows which variables are at their bounds, and SMO settles the rest.
  if (direct.work < kInfinity) plan.push_back(smo.stage);
  return plan;
}

Plan plan_linear_loss(Form form, const Task& task) {
  const CostModel cost(task);
  const Option weights{{Algorithm::primal_newton, Algebra::factored_features},
                       expected_primal_work(task)};
  if (task.whitening) return {weights.stage};
  const Option newton = cost.direct_newton(), smo = cost.smo();
  const Option direct =
      newton.stage.algebra == Algebra::factored_rows ? cheaper(weights, newton) : weights;
  Plan plan = iterative_then_direct({smo.stage}, form == Form::smoothed_loss ? kInfinity : smo.work,
                                    direct);
  // At a huge cost, the rounding of Kβ can stall a method that weights would carry to the end.
  if (direct.stage.algebra == Algebra::factored_rows) plan.push_back(weights.stage);
  return plan;
}

Algebra algebra_for_systems(const Task& task) {
  if (!task.data.linear()) return Algebra::factored_rows;
  const CostModel cost(task);
  const Option direct = cost.direct_newton();
  const bool iterate = kPromisingShare * direct.work > cost.iterative_newton();
  return iterate ? Algebra::iterative_features : direct.stage.algebra;
}

bool contests_suit_weights(const Task& task) {
  constexpr Index kFewContests = 2000;  // whose own matrix is factored at once
  const Index contests = Index(task.targets.maxCoeff()) * task.size();
  return task.data.linear() && !task.settings.solver &&
         (task.data.X.cols() < task.size() || (task.data.X.sparse() && contests > kFewContests));
}

bool has_low_rank(const Task& task) { return CostModel(task).has_low_rank(); }

}  // namespace svmcore
