// A direct method, which factors a matrix, takes a number of steps that hardly depends on the data,
// so its work can be estimated. An iterative one is far cheaper on a well-conditioned problem and
// far more expensive on others, and no shape tells which. So the iterative method goes first, until
// it has spent the direct method's estimate. The whole then costs about twice the direct method at
// worst, as far as that estimate is right.
#include "svmcore/models/plan_linear.hpp"

#include "svmcore/linalg/work.hpp"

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
// A factorisation that only a stalled fit needs may cost this much: about a thousand features.
constexpr double kFallbackWork = 1e9;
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
        n_(double(task.data.X.cols() + 1)),
        entries_(1 + double(task.data.X.stored()) / double(task.data.X.rows())),
        sparse_(task.data.X.sparse()),
        pass_(pass_work(task.data.X, task.size())),
        room_(std::max(task.data.row_cache_bytes, sizeof(double) * m_ * entries_)) {}

  Option smo() const {
    const double computed = sparse_ ? std::min(n_, kIndexedWork * entries_ / 4) : n_;
    const double entry = task_.data.stores_gram() ? kIndexedWork : computed;
    // With no more rows than features most are support vectors, and each one's column is computed.
    const double columns = m_ <= n_ && !task_.data.stores_gram() ? m_ : std::min(m_, kSmoColumns);
    const double steps = m_ * (columns * entry / 2 + kSmoWorkPerRow);
    return {{Algorithm::smo}, steps + share_of_stored_gram(computed)};
  }
  Option coordinate_descent() const {
    return {{Algorithm::coordinate_descent, Algebra::iterative_features}, kDescentPasses * pass_};
  }
  Option iterative_newton() const {
    return {{Algorithm::primal_newton, Algebra::iterative_features}, kConjugatePasses * pass_};
  }
  Option direct_newton() const {
    return direct(Algorithm::primal_newton, kNewtonSteps, kNewtonHessians, kNewtonPasses,
                  kNewtonWorkPerRow);
  }
  Option interior_point() const {
    return direct(Algorithm::interior_point, kInteriorSteps, kInteriorSteps, kInteriorPasses,
                  kInteriorWorkPerRow);
  }
  bool features_are_a_cheap_fallback() const { return cholesky(n_) < kFallbackWork; }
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
  // Of XᵀX and XXᵀ.
  double feature_gram() const {
    return m_ * std::min(kBlockedWork * n_ * n_, kIndexedWork * entries_ * entries_) / 2;
  }
  double row_gram() const {
    if (task_.data.stores_gram()) return m_ * m_ * kIndexedWork;
    return m_ * m_ * std::min(kBlockedWork * n_, kStreamedWork * entries_) / 2;
  }

  // Infinite if a matrix and its factor are too large.
  double cholesky(double size) const {
    return 2 * sizeof(double) * size * size > room_
               ? kInfinity
               : size * size * (kBlockedWork * size / 6 + 2 * kStreamedWork);
  }

  Option direct(Algorithm algorithm, double steps, double grams, double passes,
                double work_per_row) const {
    const double vectors = steps * m_ * work_per_row;
    const Option features{
        {algorithm, Algebra::factored_features},
        vectors + grams * feature_gram() + steps * (cholesky(n_) + passes * pass_)};
    const Option rows{
        {algorithm, Algebra::factored_rows},
        vectors + row_gram() + steps * (cholesky(m_) + passes * kStreamedWork * m_ * m_)};
    if (features.work <= rows.work) return features;
    return features.work < kInfinity && kernel_loses_digits() ? features : rows;
  }

  const Task& task_;
  double m_, n_, entries_;  // rows; features and stored entries of a row, with the bias
  bool sparse_;
  double pass_;  // the work of one product with the rows
  double room_;  // for matrices, in bytes: the cache, or as much again as the rows take
};

// The iterative stages, if they are promising, and then the direct one, if it fits.
Plan iterative_then_direct(Plan plan, double promised_work, const Option& direct) {
  const auto because = [](Stage stage, const char* reason) { return stage.reason = reason, stage; };
  for (Stage& stage : plan) stage.reason = "passes over the rows promise to be cheapest";
  if (direct.work == kInfinity) return plan;
  if (promised_work > kPromisingShare * direct.work) {
    return {because(direct.stage, "the features or rows are few enough to factor")};
  }
  for (Stage& stage : plan) stage.work_limit = direct.work / double(plan.size());
  plan.push_back(because(direct.stage, "the iterative method has cost as much as factoring"));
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
  const Option newton = cost.iterative_newton(), direct = cost.direct_newton();
  Option first = newton;
  if (form == Form::lagrangian_loss) first = cheaper(first, cost.coordinate_descent());
  if (form != Form::smoothed_loss) first = cheaper(first, cost.smo());
  Plan plan = iterative_then_direct({first.stage}, first.work, direct);
  if (direct.work == kInfinity && first.stage.algorithm != Algorithm::primal_newton) {
    plan.push_back(newton.stage);
  }
  // At a huge cost, the rounding of Kβ can stall a method that weights would carry to the end.
  if (direct.stage.algebra == Algebra::factored_rows && direct.work < kInfinity &&
      cost.features_are_a_cheap_fallback()) {
    plan.push_back({Algorithm::primal_newton, Algebra::factored_features});
  }
  return plan;
}

Algebra algebra_for_systems(const Task& task) {
  if (!task.data.linear()) return Algebra::factored_rows;
  const CostModel cost(task);
  const Option direct = cost.direct_newton();
  const bool iterate = kPromisingShare * direct.work > kNewtonSteps * cost.iterative_newton().work;
  return iterate ? Algebra::iterative_features : direct.stage.algebra;
}

bool has_low_rank(const Task& task) { return CostModel(task).has_low_rank(); }

}  // namespace svmcore
