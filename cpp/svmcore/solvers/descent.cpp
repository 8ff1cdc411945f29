// Armijo steps on Ψ = ½ Σ φ(Qᵢᵢuᵢ, qᵢ)². The factor Qᵢᵢ gives both arguments the same units.
#include "svmcore/solvers/complementarity.hpp"
#include "svmcore/solvers/line_search.hpp"

namespace svmcore {
namespace {

constexpr Index kMaxDescentSteps = 5000;
constexpr int kDescentPatience = 200;  // steps without a new least merit, before it is a stall
// The paper's starting value, and its share in Armijo's rule.
constexpr double kDescentStart = 1e-3, kDescentArmijoShare = 0.1;
// The weight of the second partial derivative falls by this factor until a step succeeds.
constexpr double kMixFall = 4, kLeastMix = 1e-3;
// After so many steps that leave more than this share of the merit, Newton directions take over.
constexpr int kSlowSteps = 3;
constexpr double kSlowShare = 0.5;
// Those are solved as accurately as the violation, within these limits.
constexpr double kFinestDirection = 1e-4, kCoarsestDirection = 1e-2;
// Keeps ∂φ/∂b, which is a divisor, away from zero.
constexpr double kLeastPartial = 1e-10;

}  // namespace

FischerBurmeister::FischerBurmeister(const Vector& a, const Vector& b) {
  const Eigen::ArrayXd x = a, y = b,
                       norm =
                           (x.square() + y.square()).sqrt().max(std::numeric_limits<double>::min());
  value = (x + y > 0).select(-2 * x * y / (norm + x + y), norm - x - y);  // neither form cancels
  by_a = x / norm - 1;
  by_b = y / norm - 1;
}

Vector solve_by_descent(const Complementarity& problem, Vector u, Run& run) {
  run.begin(Method::descent, kMaxDescentSteps);
  const Vector diagonal = problem.diagonal();
  if (u.size() == 0) u = diagonal.cwiseInverse().cwiseMin(kDescentStart);
  Vector q = problem.slack(u);
  ComplementarityJudge judge(problem, run);
  StallWatch watch(kDescentPatience);
  int slow_steps = 0;
  for (Index k = 0; judge.proceed(k, u, q); ++k) {
    const FischerBurmeister phi(diagonal.cwiseProduct(u), q);
    const double merit = 0.5 * phi.value.square().sum();
    if (watch.stalled(merit)) break;
    const Vector by_a = phi.value * phi.by_a, by_b = phi.value * phi.by_b;
    double reached = merit;
    const auto try_direction = [&](const Vector& direction) {
      const Vector response = problem.times(direction);
      const double slope = by_a.dot(diagonal.cwiseProduct(direction)) + by_b.dot(response);
      const auto change = [&](double t) {
        const FischerBurmeister moved(diagonal.cwiseProduct(u + t * direction), q + t * response);
        reached = 0.5 * moved.value.square().sum();
        return reached - merit;
      };
      const double step = backtrack(change, slope, kDescentArmijoShare);
      u += step * direction, q += step * response;
      return step > 0;
    };
    bool moved = false;
    if (slow_steps >= kSlowSteps) {  // Newton's direction for φ = 0 still needs only products
      run.mention(Method::newton_cg);
      const Eigen::ArrayXd divisor = phi.by_b.min(-kLeastPartial);
      problem.H.factor((problem.ridge.array() + diagonal.array() * phi.by_a / divisor).inverse());
      const double accuracy = std::clamp(judge.violation(), kFinestDirection, kCoarsestDirection);
      moved = try_direction(problem.H.solve(-phi.value / divisor, accuracy));
    }
    for (double rho = 1; !moved && rho > kLeastMix; rho /= kMixFall) {
      moved = try_direction(-(by_b + rho * by_a).cwiseQuotient(diagonal));
    }
    if (!moved && slow_steps >= kSlowSteps) break;
    slow_steps += !moved ? kSlowSteps : reached > kSlowShare * merit;
  }
  return judge.answer(u);
}

}  // namespace svmcore
