#include "svmcore/solvers/smoothing_newton.hpp"

#include "svmcore/solvers/line_search.hpp"

namespace svmcore {

Smoothed::Smoothed(const SmoothingOptions& options, double mu, double a, double b) {
  const double kappa = options.kappa, p = options.p;
  const double outer = 1 + (kappa + 1) * mu, inner = 1 + (kappa - 1) * mu;
  const double difference = inner * (a - b), size = std::abs(difference);
  const auto power = [](double x, double e) {
    return e == 2 ? x * x : e == 1 ? x : e == 0.5 ? std::sqrt(x) : std::pow(x, e);
  };
  const double scale = std::max(size, mu);  // keeps the powers within range
  const double root = scale * power(power(size / scale, p) + 4 * power(mu / scale, p), 1 / p);
  const double by_difference = std::copysign(power(size / root, p - 1), difference);
  value = outer * (a + b) - root;
  by_a = outer - inner * by_difference;
  by_b = outer + inner * by_difference;
  by_mu =
      (kappa + 1) * (a + b) - by_difference * (kappa - 1) * (a - b) - 4 * power(mu / root, p - 1);
}

namespace {

constexpr Index kMaxSmoothingSteps = 1000;
// The paper's θ, by which μ follows the merit, and its σ in the line search.
constexpr double kTheta = 0.5, kSigma = 0.25;
constexpr double kLeastMu = 1e-150;  // its square must not underflow
// An iterative solve is as accurate as this share of the violation, but no more than this.
constexpr double kSmoothingAccuracy = 1e-2, kFinestSmoothingStep = 1e-9;
// Below this merit the image of x is computed afresh.
constexpr double kRefreshMerit = 1e-4;
// Below this merit convergence is quadratic, so these steps without a new least violation stall.
constexpr double kStallMerit = 1e-8;
constexpr int kSmoothingPatience = 10;

struct Unknowns {
  double mu, gamma;
  Vector x, s;
  Vector image;  // (H + diag(ridge)) x

  Unknowns moved(double t, const Unknowns& d) const {
    return {mu + t * d.mu, gamma + t * d.gamma, x + t * d.x, s + t * d.s, image + t * d.image};
  }
};

class SmoothedSystem {
 public:
  SmoothedSystem(const MixedComplementarity& problem, const SmoothingOptions& options)
      : problem_(problem), options_(options), size_(problem.signs.size()) {}

  Vector image(const Vector& x) const {
    return problem_.H.multiply(x) + problem_.ridge.cwiseProduct(x);
  }

  // Ψ = ‖G‖²
  double merit(const Unknowns& z) const {
    double total = z.mu * z.mu + mismatch(z).squaredNorm() + std::pow(problem_.signs.dot(z.x), 2);
    for (Index i = 0; i < size_; ++i)
      total += std::pow(Smoothed(options_, z.mu, z.x[i], z.s[i]).value, 2);
    return total;
  }

  // Solves G + G′Δ = (next_mu, 0, ..., 0). Eliminating Δs leaves H plus a diagonal, with a border.
  Unknowns newton_step(const Unknowns& z, double next_mu, double accuracy) const {
    const Vector gap = mismatch(z);
    Vector weights(size_), wanted(size_);
    for (Index i = 0; i < size_; ++i) {
      const Smoothed phi(options_, z.mu, z.x[i], z.s[i]);
      const double by_b = std::max(phi.by_b, std::numeric_limits<double>::epsilon());
      weights[i] = 1 / (problem_.ridge[i] + std::max(phi.by_a, 0.0) / by_b);
      wanted[i] = gap[i] - (phi.value + phi.by_mu * (next_mu - z.mu)) / by_b;
    }
    problem_.H.factor(weights);
    const Vector& y = problem_.signs;
    // The matrix is symmetric, so a rough response to γ nearly gives γ's step, and only mends the
    // rest.
    const Vector per_gamma = problem_.H.solve(y, std::sqrt(accuracy));
    const double guess = -(y.dot(z.x) + per_gamma.dot(wanted)) / y.dot(per_gamma);
    const Vector fixed = problem_.H.solve(wanted + guess * y, accuracy);
    const double rest = -y.dot(z.x + fixed) / y.dot(per_gamma);
    Unknowns d{next_mu - z.mu, guess + rest, {}, {}, {}};
    d.x = fixed + rest * per_gamma;
    d.image = image(d.x);
    d.s = d.image - d.gamma * y - gap;
    return d;
  }

  double violation_of(const Vector& x, double gamma) const {
    const Vector s = (image(x) - gamma * problem_.signs).array() - 1;
    const Vector worst = (x.array() > 0).select(s, s.cwiseMin(0));
    return std::max(worst.lpNorm<Eigen::Infinity>(), std::abs(problem_.signs.dot(x)));
  }

 private:
  Vector mismatch(const Unknowns& z) const {
    return (z.s - z.image + z.gamma * problem_.signs).array() + 1;
  }

  const MixedComplementarity& problem_;
  const SmoothingOptions& options_;
  Index size_;
};

}  // namespace

MixedSolution solve_by_smoothing_newton(const MixedComplementarity& problem, const Vector& start,
                                        const SmoothingOptions& options, Run& run) {
  run.begin(Method::smoothing_newton, kMaxSmoothingSteps);
  const SmoothedSystem system(problem, options);
  const Index size = problem.signs.size();
  Unknowns z{1, 0, start.size() ? start : Vector::Ones(size), Vector::Ones(size), {}};
  z.image = system.image(z.x);
  double merit = system.merit(z), reference = merit, memory = 1;
  double omega = kTheta * std::min(1.0, merit);
  StallWatch watch(kSmoothingPatience);
  for (Index k = 0;; ++k) {
    double violation = std::sqrt(merit);
    Vector sparse;
    if (violation <= run.tol) {
      sparse = (z.x.array() > z.s.array()).select(z.x.cwiseMax(0), 0);
      violation = std::max(violation, system.violation_of(sparse, z.gamma));
    }
    if (!run.proceed(k, 0.5 * z.x.dot(z.image) - z.x.sum(), violation)) {
      return {sparse.size() ? sparse : z.x, z.gamma};
    }
    if (merit < kStallMerit && watch.stalled(violation)) break;
    const double accuracy =
        std::max(kFinestSmoothingStep, kSmoothingAccuracy * std::min(1.0, violation));
    const Unknowns direction = system.newton_step(z, std::max(omega, kLeastMu), accuracy);
    const auto change = [&](double t) {
      return (merit = system.merit(z.moved(t, direction))) - reference;
    };
    const double step = backtrack(change, -2 * (1 - kTheta) * reference, kSigma);
    if (step == 0) break;
    z = z.moved(step, direction);
    z.mu = std::max(z.mu, kLeastMu);
    if (merit < kRefreshMerit)
      z.image = system.image(z.x);  // drops the rounding of early, large steps
    omega = std::min(omega, kTheta * merit);
    reference = (options.eta * memory * reference + merit) / (options.eta * memory + 1);
    memory = options.eta * memory + 1;
  }
  return {z.x, z.gamma};
}

}  // namespace svmcore
