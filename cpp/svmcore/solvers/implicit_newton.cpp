// For ν > ‖Q‖, the solution is the unconstrained minimum of
//   L(u) = ½uᵀQu − tᵀu + (‖(q − νu)₊‖² − ‖q‖²) / 2ν,   ∇L = (I − Q/ν) min(q, νu).
#include <utility>

#include "svmcore/solvers/complementarity.hpp"
#include "svmcore/solvers/line_search.hpp"

namespace svmcore {
namespace {

constexpr Index kMaxImplicitSteps = 2000;
// ν must exceed ‖Q‖, which the trace bounds; this keeps the inequality strict.
constexpr double kNormAllowance = 1.1;
// An iterative solve is as accurate as this share of the violation, but no more than this.
constexpr double kImplicitAccuracy = 1e-2, kFinestImplicitStep = 1e-7;
// Steps that gain less than this share are rounding; so many without a new least violation stall.
constexpr double kImplicitFlat = 1e-14;
constexpr int kImplicitPatience = 5;

// The last term of L.
double penalty(const Eigen::ArrayXd& u, const Eigen::ArrayXd& q, double nu) {
  return (q > nu * u).select(u * (0.5 * nu * u - q), -q.square() / (2 * nu)).sum();
}

}  // namespace

Vector solve_by_implicit_newton(const Complementarity& problem, Vector u, Method name, Run& run) {
  run.begin(name, kMaxImplicitSteps);
  const double nu = kNormAllowance * (problem.H.diagonal().sum() + problem.ridge.maxCoeff());
  if (u.size() == 0) u.setZero(problem.target.size());
  ComplementarityJudge judge(problem, run);
  StallWatch watch(kImplicitPatience);
  Vector q = problem.slack(u);
  for (Index k = 0;; ++k) {
    if (!judge.proceed(k, u, q)) break;
    // The Newton system sends the marked variables to zero, and q to zero at the others.
    const auto marked = (q.array() > nu * u.array()).eval();
    const Vector leaving = marked.select(-u, 0);
    problem.H.factor(marked.select(0, problem.ridge.cwiseInverse()));
    const Vector wanted = leaving.isZero(0) ? Vector(-q) : Vector(-q - problem.H.multiply(leaving));
    const double accuracy =
        std::max(kFinestImplicitStep, kImplicitAccuracy * std::min(1.0, judge.violation()));
    const Vector direction = leaving + problem.H.solve(wanted, accuracy);
    const Vector response = problem.times(direction);

    const double slope = q.cwiseMin(nu * u).dot(direction - response / nu);
    const double linear = q.dot(direction), quadratic = direction.dot(response);
    const double before = penalty(u, q, nu);
    const double step = backtrack(
        [&](double t) {
          return t * (linear + 0.5 * t * quadratic) +
                 penalty(u + t * direction, q + t * response, nu) - before;
        },
        slope);
    const bool flat = !(-step * slope > kImplicitFlat * std::abs(u.dot(problem.target)));
    if (flat && watch.stalled(judge.violation())) break;
    u += (flat ? 1 : step) * direction;
    // Without a matrix, products are most of the cost. The judge takes its own before it accepts.
    q = flat || name != Method::cg ? problem.slack(u) : Vector(q + step * response);
  }
  return judge.answer(u);
}

}  // namespace svmcore
