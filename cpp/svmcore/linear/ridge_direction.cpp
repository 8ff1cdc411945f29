// Newton's system under the penalty ½‖w‖². It is solved by conjugate gradients until they have cost
// as much as a factorisation would, and from then on by the cheaper of two factorisations. In
// between, tall data factors the matrix of a sample, as a preconditioner.
#include <bit>
#include <optional>
#include <random>

#include "svmcore/linalg/assignment.hpp"
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/conjugate_gradients.hpp"
#include "svmcore/linalg/reduced_matrix.hpp"

#include "svmcore/linalg/work.hpp"
#include "svmcore/linear/directions.hpp"

namespace svmcore::linear {
namespace {

// A fit takes more steps of conjugate gradients than this in all, so a factorisation that costs
// fewer is taken at once.
constexpr double kLeastGradientSteps = 30;
// The whole diagonal as a preconditioner would break up the cluster of eigenvalues at 1.
constexpr double kDiagonalShare = 0.01;
// A smoothed loss changes every row's curvature, and the Hessian ignores changes below this share.
constexpr double kCurvatureSlack = 0.01, kSampleSlack = 0.2;

// A sample of so many rows for each weight gains about a digit in two steps.
constexpr double kSampledRowsPerWeight = 4;

const Mode by_sample{"sampled_hessian", "preconditioned the steps with a sample of the many rows"};
const Mode by_gradients{"newton_by_gradients",
                        "conjugate gradients found the steps, as factoring would have cost more"};
const Mode over_rows{
    "newton_over_rows",
    "factored a matrix over the rows near the margin, which are fewer than the features"};
const Mode over_features{"newton_over_features", "factored a matrix over the features"};

class RidgeFinder final : public DirectionFinder {
 public:
  RidgeFinder(const Problem& problem, double memory_bytes, Run& run)
      : problem_(problem),
        work_(problem.G.X),
        memory_bytes_(memory_bytes),
        run_(run),
        pool_(run.pool) {}

  Matrix direction(const QuadraticModel& model) override {
    const CurvedRows curved(problem_.G, model);
    const Features A = problem_.G.at(curved.rows);
    const Index outputs = model.weights.cols(), n = A.width();
    last_ = problem_.free_intercept ? curved.intercept_damping : 1;
    Matrix descent = model.combined - model.weights;
    if (problem_.free_intercept) descent.row(n - 1) = model.combined.row(n - 1);

    const double rows = double(curved.size()), size = double(n * outputs);
    const double products =
        exact && hessian_ ? 0 : work_.outer_products(rows) * (A.whitening ? 2 : 1);
    const double by_features = if_it_fits(size, Work::cholesky(size) + products);
    const double by_rows = if_it_fits(rows, Work::cholesky(rows) + work_.inner_products(rows));
    // The matrix over features is updated from step to step, and the other is built anew.
    const bool use_rows =
        outputs == 1 && !A.whitening &&
        over_rows.chosen(!over_features.chosen(by_features <= by_rows || size <= rows));
    const double factoring = use_rows ? by_rows : by_features;
    const double step_work =
        double(outputs) * (work_.pass(2 * rows) + kConjugateStepWork * double(n));
    const auto is_dear = [&](double work) {
      return work > kLeastGradientSteps * step_work && spent_ < work;
    };
    const bool pays = is_dear(factoring) && !(exact && hessian_);
    if (by_gradients.chosen(pays)) {
      const double stride = rows / (kSampledRowsPerWeight * size);
      const bool may_sample =
          stride > 2 && outputs == 1 && by_features < kInfinity && by_sample.chosen(true);
      const double sampling = may_sample ? Work::cholesky(size) + 2 * products / stride : factoring;
      const bool samples = may_sample && by_sample.chosen(hessian_ || !is_dear(sampling));
      if (samples) factor_features(model, stride), run_.explain(by_sample);
      const double allowed =
          pays ? ((samples ? factoring : sampling) - spent_) / step_work : kInfinity;
      double steps = 0;
      Matrix step = iterate(A, curved, model, descent, samples, allowed, steps);
      spent_ += steps * step_work;
      run_.explain(by_gradients), exact = false;
      if (steps < allowed || pool_.monitor().reason_to_stop()) return step;
      if (may_sample && !samples) return direction(model);
    }
    run_.explain(use_rows ? over_rows : over_features), exact = true;
    Vector b = descent.reshaped();
    if (outputs > 1) {
      b = solve_coupled(curved, model, std::move(b));
    } else if (use_rows) {
      b = solve_in_row_space(A, curved.curvatures, last_, b, pool_);
    } else {
      factor_features(model, 1);
      b = hessian_->solve(std::move(b));
    }
    return Matrix::Map(b.data(), n, outputs);
  }

 private:
  double if_it_fits(double size, double work) const {
    return 2 * sizeof(double) * size * size <= memory_bytes_ ? work : kInfinity;
  }

  // From one row in `stride`, and more of those with a high leverage. The samples are nested, so
  // another one only updates the matrix.
  void factor_features(const QuadraticModel& model, double stride) {
    constexpr double kGolden = 0.6180339887498949;  // its multiples have no period
    const bool first = !hessian_;
    if (first || stride == 1 || 2 * stride < stride_) stride_ = stride;
    stride = stride_;
    if (first) hessian_.emplace(problem_.G, pool_);
    Vector weights = model.curved.col(0);
    for (Index i = 0; stride > 1 && i < weights.size(); ++i) {
      const double turns = kGolden * double(i), favour = first ? 1 : std::min(favours_[i], stride);
      weights[i] *= ((turns - std::floor(turns)) * stride < favour) / favour;
    }
    const double slack = stride > 1 ? kSampleSlack : std::min(kCurvatureSlack, model.accuracy);
    hessian_->set_weights(weights, problem_.smoothed() ? slack : 0);
    hessian_->factor(model.stiffness * stride, last_);
    if (first && stride > 1) estimate_leverages(model), factor_features(model, stride);
  }

  // A row's leverage gᵀH⁻¹g is the mean of (g·v)² over random v whose covariance is H⁻¹.
  void estimate_leverages(const QuadraticModel& model) {
    constexpr Index kProbes = 8;
    std::minstd_rand random;
    Matrix probes = Matrix::NullaryExpr(problem_.G.width(), kProbes,
                                        [&] { return random() & 1024 ? 1.0 : -1.0; }),
           values;
    hessian_->solve_second_half(probes);
    WeightSpace(problem_, pool_).times({{&probes, &values}});
    favours_ = values.rowwise().squaredNorm();
    const double usual = favours_.dot(model.curved.col(0)) / model.curved.sum();
    for (double& favour : favours_)
      favour = favour > usual ? std::exp2(std::round(std::log2(favour / usual))) : 1;
  }

  // Conjugate gradients, for at most `allowed` steps.
  Matrix iterate(const Features& A, const CurvedRows& curved, const QuadraticModel& model,
                 const Matrix& descent, bool samples, double allowed, double& steps) const {
    const Index n = A.width(), outputs = descent.cols();
    const bool contests = problem_.loss == LossKind::contests;
    Matrix weights = model.stiffness * model.curved(curved.places, Eigen::all), in, values, out;
    for (Index i = 0; contests && i < A.size(); ++i)
      weights(i, curved.own[i]) = weights.row(i).sum();
    Vector diagonal = Vector::Ones(n * outputs);
    for (Index k = 0; k < outputs && !samples && !A.whitening; ++k)
      diagonal.segment(k * n, n) += kDiagonalShare * column_squares(A, weights.col(k));
    const Problem curved_part{problem_, A};
    const WeightSpace space(curved_part, pool_);
    const auto multiply = [&](const Vector& z) -> Vector {
      ++steps;
      in = Matrix::Map(z.data(), n, outputs);
      if (outputs == 1) {
        out = A.gram_times(curved.curvatures, z, pool_);
      } else {
        space.times({{&in, &values}});
        for (Index i = 0; i < A.size(); ++i) {
          auto row = values.row(i);
          const double centre =
              contests ? row[curved.own[i]] : row.dot(weights.row(i)) / weights.row(i).sum();
          row = (row.array() - centre) * weights.row(i).array();
          row[curved.own[i]] -= row.sum();
        }
        space.transpose_times({{&values, &out}});
      }
      in.row(n - 1) *= last_;
      out += in;
      return Vector::Map(out.data(), out.size());
    };
    const auto precondition = [&](const Vector& r) -> Vector {
      return samples ? hessian_->solve(r) : r.cwiseQuotient(diagonal);
    };
    const Vector step = preconditioned_gradients(
        multiply, precondition, descent.reshaped(), model.accuracy, pool_.monitor(),
        Index(std::min(std::ceil(allowed), double(kMaxConjugateSteps))));
    return Matrix::Map(step.data(), n, outputs);
  }

  // A row adds multiples of (gᵢ·dⱼ − gᵢ·dₖ)² for pairs of classes: its curvature for each curved
  // contest, or under Crammer and Singer's loss one part in s for each pair of its s free classes.
  Vector solve_coupled(const CurvedRows& curved, const QuadraticModel& model, Vector b) const {
    const Index n = problem_.G.width(), classes = model.curved.cols();
    std::vector<IndexList> rows(classes * classes);
    std::vector<std::vector<double>> weights(classes * classes);
    IndexList free;
    for (Index i = 0; i < curved.size(); ++i) {
      free.clear();
      for (Index k = 0; k < classes; ++k) {
        if (model.curved(curved.places[i], k) > 0) free.push_back(k);
      }
      const auto add = [&](Index j, Index k, double weight) {
        const Index pair = std::max(j, k) * classes + std::min(j, k);
        rows[pair].push_back(curved.rows[i]), weights[pair].push_back(weight);
      };
      for (std::size_t j = 0; j < free.size(); ++j) {
        if (problem_.loss == LossKind::contests) {
          add(free[j], curved.own[i], curved.curvatures[i]);
          continue;
        }
        for (std::size_t k = 0; k < j; ++k)
          add(free[j], free[k], curved.curvatures[i] / double(free.size()));
      }
    }
    Matrix hessian, factor;
    set_zero(hessian, n * classes, pool_);
    const auto block = [&](Index j, Index k) { return hessian.block(j * n, k * n, n, n); };
    pool_.for_each(classes * classes, [&](Index pair) {
      if (rows[pair].empty()) return;
      Matrix gram = Matrix::Zero(n, n);
      problem_.G.at(rows[pair])
          .add_gram(-Vector::Map(weights[pair].data(), std::ssize(rows[pair])), gram, pool_);
      block(pair / classes, pair % classes) = gram.selfadjointView<Eigen::Lower>();
    });
    pool_.for_each(classes, [&](Index j) {
      block(j, j).diagonal().setOnes(), block(j, j)(n - 1, n - 1) = last_;
      for (Index k = 0; k < classes; ++k) {
        if (k != j) block(j, j) -= block(std::max(j, k), std::min(j, k));
      }
    });
    factor_or_refuse(factor, hessian, pool_);
    solve_cholesky(factor, b);
    return b;
  }

  const Problem& problem_;
  Work work_;
  double memory_bytes_, spent_ = 0, last_ = 1, stride_ = 1;
  Run& run_;
  ThreadPool& pool_;
  std::optional<ReducedMatrix> hessian_;
  Vector favours_;  // how many times as likely as others each row is to be in a sample
};

}  // namespace

std::unique_ptr<DirectionFinder> make_ridge_finder(const Problem& problem, double memory_bytes,
                                                   Run& run) {
  return std::make_unique<RidgeFinder>(problem, memory_bytes, run);
}

}  // namespace svmcore::linear
