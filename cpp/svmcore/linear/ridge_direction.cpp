// Newton's system under the penalty ½‖w‖². It is solved by conjugate gradients until they have cost
// as much as a factorisation would, and from then on by the cheaper of two factorisations.
#include <optional>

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
constexpr double kCurvatureSlack = 0.01;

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
    const Features A{problem_.G.X, curved.rows, problem_.G.constant};
    const Index outputs = model.weights.cols(), n = A.width();
    last_ = problem_.free_intercept ? curved.intercept_damping : 1;
    Matrix descent = model.combined - model.weights;
    if (problem_.free_intercept) descent.row(n - 1) = model.combined.row(n - 1);

    const double rows = double(curved.size()), size = double(n * outputs);
    const double by_features =
        if_it_fits(size, Work::cholesky(size) + (hessian_ ? 0 : work_.outer_products(rows)));
    const double by_rows =
        outputs > 1 ? kInfinity
                    : if_it_fits(rows, Work::cholesky(rows) + work_.inner_products(rows));
    // The matrix over features is updated from step to step, and the other is built anew.
    const bool use_rows =
        outputs == 1 &&
        over_rows.chosen(!over_features.chosen(by_features <= by_rows || size <= rows));
    const double factoring = use_rows ? by_rows : by_features;
    const double step_work =
        double(outputs) * (work_.pass(2 * rows) + kConjugateStepWork * double(n));
    const bool pays =
        factoring > kLeastGradientSteps * step_work && !hessian_ && spent_ < factoring;
    if (by_gradients.chosen(pays)) {
      const double allowed = pays ? (factoring - spent_) / step_work : kInfinity;
      double steps = 0;
      Matrix step = iterate(A, curved, model, descent, allowed, steps);
      spent_ += steps * step_work;
      run_.explain(by_gradients), exact = false;
      if (steps < allowed || pool_.monitor().reason_to_stop()) return step;
    }
    run_.explain(use_rows ? over_rows : over_features), exact = true;
    Vector b = descent.reshaped();
    if (outputs > 1) {
      b = solve_coupled(curved, model, std::move(b));
    } else if (use_rows) {
      b = solve_in_row_space(A, curved.curvatures, last_, b, pool_);
    } else {
      if (!hessian_) hessian_.emplace(problem_.G, pool_);
      hessian_->set_weights(model.curved.col(0),
                            problem_.smoothed() ? std::min(kCurvatureSlack, model.accuracy) : 0);
      hessian_->factor(model.stiffness, last_);
      b = hessian_->solve(std::move(b));
    }
    return Matrix::Map(b.data(), n, outputs);
  }

 private:
  double if_it_fits(double size, double work) const {
    return 2 * sizeof(double) * size * size <= memory_bytes_ ? work : kInfinity;
  }

  // Conjugate gradients, for at most `allowed` steps.
  Matrix iterate(const Features& A, const CurvedRows& curved, const QuadraticModel& model,
                 const Matrix& descent, double allowed, double& steps) const {
    const Index n = A.width(), outputs = descent.cols();
    Matrix weights(A.size(), outputs), diagonal(n, outputs), in, values, out;
    for (Index k = 0; k < outputs; ++k) {
      for (Index i = 0; i < A.size(); ++i)
        weights(i, k) = model.stiffness * model.curved(curved.places[i], k);
      diagonal.col(k) = 1 + kDiagonalShare * column_squares(A, weights.col(k)).array();
    }
    const Problem curved_part{problem_, A};
    const WeightSpace space(curved_part, pool_);
    const auto multiply = [&](const Vector& z) -> Vector {
      ++steps;
      in = Matrix::Map(z.data(), n, outputs);
      space.times({{&in, &values}});
      for (Index i = 0; outputs > 1 && i < A.size(); ++i) {
        values.row(i).array() -= values.row(i).dot(weights.row(i)) / weights.row(i).sum();
      }
      values.array() *= weights.array();
      space.transpose_times({{&values, &out}});
      in.row(n - 1) *= last_;
      out += in;
      return Vector::Map(out.data(), out.size());
    };
    const Vector step = conjugate_gradients(
        multiply, diagonal.reshaped(), descent.reshaped(), model.accuracy, pool_.monitor(),
        Index(std::min(std::ceil(allowed), double(kMaxConjugateSteps))));
    return Matrix::Map(step.data(), n, outputs);
  }

  // A row with s free classes adds  curvature / s · (gᵢ·dⱼ − gᵢ·dₖ)²  for each pair of them.
  Vector solve_coupled(const CurvedRows& curved, const QuadraticModel& model, Vector b) const {
    const Index n = problem_.G.width(), classes = model.curved.cols();
    std::vector<IndexList> rows(classes * classes);
    std::vector<std::vector<double>> weights(classes * classes);
    for (Index i = 0; i < curved.size(); ++i) {
      IndexList free;
      for (Index k = 0; k < classes; ++k) {
        if (model.curved(curved.places[i], k) > 0) free.push_back(k);
      }
      for (const Index j : free) {
        for (const Index k : free) {
          if (k >= j) break;
          rows[j * classes + k].push_back(curved.rows[i]);
          weights[j * classes + k].push_back(curved.curvatures[i] / double(free.size()));
        }
      }
    }
    Matrix hessian = Matrix::Identity(n * classes, n * classes), gram(n, n), factor;
    for (Index k = 1; k <= classes; ++k) hessian(k * n - 1, k * n - 1) = last_;
    for (Index pair = 0; pair < classes * classes; ++pair) {
      if (rows[pair].empty()) continue;
      const Features A{problem_.G.X, rows[pair], problem_.G.constant};
      gram.setZero();
      A.add_gram(Vector::Map(weights[pair].data(), A.size()), gram, pool_);
      const Index j = pair / classes * n, k = pair % classes * n;
      for (Index q = 0; q < n; ++q) {
        for (Index p = q; p < n; ++p) {
          hessian(j + p, j + q) += gram(p, q), hessian(k + p, k + q) += gram(p, q);
          hessian(j + p, k + q) = hessian(j + q, k + p) = -gram(p, q);
        }
      }
    }
    factor_or_refuse(factor, hessian, pool_);
    solve_cholesky(factor, b);
    return b;
  }

  const Problem& problem_;
  Work work_;
  double memory_bytes_, spent_ = 0, last_ = 1;
  Run& run_;
  ThreadPool& pool_;
  std::optional<ReducedMatrix> hessian_;
};

}  // namespace

std::unique_ptr<DirectionFinder> make_ridge_finder(const Problem& problem, double memory_bytes,
                                                   Run& run) {
  return std::make_unique<RidgeFinder>(problem, memory_bytes, run);
}

}  // namespace svmcore::linear
