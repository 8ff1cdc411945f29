#include "svmcore/solvers/primal_space.hpp"

#include <optional>

#include "svmcore/linalg/conjugate_gradients.hpp"
#include "svmcore/linalg/reduced_matrix.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/linalg/work.hpp"

namespace svmcore {
namespace {

// Rows enough to estimate a mean norm.
constexpr Index kNormSample = 1000;
// The stored Hessian ignores changes of a row's curvature below this share.
constexpr double kCurvatureSlack = 0.01;
// The whole diagonal as a preconditioner would break up the large cluster of eigenvalues at 1.
constexpr double kPreconditionerShare = 0.01;
// Errors in a solve over the rows are amplified by K on their way into the step.
constexpr double kRowAccuracyShare = 1e-3;

class WeightSpace final : public PrimalSpace {
 public:
  WeightSpace(const Features& G, bool factored, Run& run) : G_(G), run_(run), pool_(run.pool) {
    if (factored) hessian_.emplace(G, pool_);
  }

  Index dimension() const override { return G_.width(); }
  bool is_factored() const override { return hessian_.has_value(); }
  double mean_squared_norm() const override {
    IndexList sample;
    for (Index i = 0; i < G_.size(); i += 1 + G_.size() / kNormSample) sample.push_back(G_.rows[i]);
    return 1 + squared_norms(G_.X, sample, pool_).mean();
  }
  Vector values(const Vector& z) const override { return G_.times(z, pool_); }
  Vector lower(const Vector& z, const Vector&) const override { return z; }
  Vector lower(const Vector& z) const override { return z; }
  Vector combine(const Vector& v) const override { return G_.transpose_times(v, pool_); }

  Vector newton_direction(const Model& model) override {
    if (!hessian_) return iterate(model);
    hessian_->set_weights(model.curvatures, std::min(kCurvatureSlack, model.accuracy));
    hessian_->factor(model.scale, model.bias_penalty);
    return hessian_->solve(-model.gradient);
  }

 private:
  Vector iterate(const Model& model) const {
    IndexList rows;
    std::vector<double> kept;
    Vector penalty = Vector::Ones(dimension()), diagonal = Vector::Zero(dimension());
    penalty.tail(1).fill(model.bias_penalty);
    G_.X.visit([&](const auto& view) {
      for (Index i = 0; i < G_.size(); ++i) {
        const double weight = model.scale * model.curvatures[i];
        if (weight == 0) continue;
        rows.push_back(G_.rows[i]), kept.push_back(weight);
        view.for_each(G_.rows[i], [&](Index k, double x) { diagonal[k] += weight * x * x; });
        diagonal[view.cols] += weight;
      }
    });
    const Features active{G_.X, rows};
    const double step_work =
        2 * pass_work(G_.X, active.size()) + kConjugateStepWork * double(dimension());
    const auto multiply = [&](const Vector& z) -> Vector {
      run_.work += step_work;
      const Vector weighted =
          active.times(z, pool_).cwiseProduct(Vector::Map(kept.data(), active.size()));
      return active.transpose_times(weighted, pool_) + penalty.cwiseProduct(z);
    };
    run_.work += 3 * pass_work(G_.X, G_.size());
    const double room = run_.work_left() / step_work;
    return conjugate_gradients(multiply, (1 + kPreconditionerShare * diagonal.array()).matrix(),
                               -model.gradient, model.accuracy, pool_.monitor(),
                               Index(std::clamp<double>(room, 1, kMaxConjugateSteps)));
  }

  Features G_;
  Run& run_;
  ThreadPool& pool_;
  std::optional<ReducedMatrix> hessian_;
};

class RowSpace final : public PrimalSpace {
 public:
  RowSpace(std::unique_ptr<KernelSystem> system, bool factored)
      : K_(std::move(system)), m_(K_->size()), factored_(factored) {}

  Index dimension() const override { return m_ + 1; }
  bool is_factored() const override { return factored_; }
  double mean_squared_norm() const override { return 1 + K_->diagonal().mean(); }
  Vector values(const Vector& z) const override { return K_->multiply(z.head(m_)).array() + z[m_]; }
  Vector lower(const Vector& z, const Vector& values_of_z) const override {
    return with_bias(values_of_z.array() - z[m_], z[m_]);
  }
  Vector lower(const Vector& z) const override {
    return with_bias(K_->multiply(z.head(m_)), z[m_]);
  }
  Vector combine(const Vector& v) const override { return with_bias(v, v.sum()); }

  // With u = D · (the change in f), the step is Δβ = −g − u, and (D⁻¹ + K) u = Δb − Kg.
  Vector newton_direction(const Model& model) override {
    K_->factor(model.scale * model.curvatures);
    const double accuracy = kRowAccuracyShare * model.accuracy;
    const Vector fixed = K_->solve(-model.lowered_gradient.head(m_), accuracy);
    const Vector per_bias = K_->solve(Vector::Ones(m_), accuracy);
    const double bias = -(model.gradient[m_] + fixed.sum()) / (model.bias_penalty + per_bias.sum());
    return with_bias(-model.gradient.head(m_) - fixed - bias * per_bias, bias);
  }

 private:
  Vector with_bias(const Vector& head, double bias) const {
    return (Vector(m_ + 1) << head, bias).finished();
  }

  std::unique_ptr<KernelSystem> K_;
  Index m_;
  bool factored_;
};

}  // namespace

std::unique_ptr<PrimalSpace> make_weight_space(const Features& G, bool factored, Run& run) {
  return std::make_unique<WeightSpace>(G, factored, run);
}

std::unique_ptr<PrimalSpace> make_row_space(std::unique_ptr<KernelSystem> system, bool factored) {
  return std::make_unique<RowSpace>(std::move(system), factored);
}

}  // namespace svmcore
