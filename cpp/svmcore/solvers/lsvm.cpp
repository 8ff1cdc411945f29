#include "svmcore/solvers/complementarity.hpp"
#include "svmcore/solvers/line_search.hpp"

namespace svmcore {
namespace {

// The method converges linearly, and very slowly at a large C.
constexpr Index kMaxLsvmSteps = 100'000;
constexpr int kLsvmPatience = 5000;
// The paper's step; anything below 2 converges.
constexpr double kLsvmStep = 1.9;
// Of iterative solves. Later ones only find a change, whose error the next step corrects.
constexpr double kFirstAccuracy = 1e-6, kChangeAccuracy = 1e-4;

}  // namespace

Vector solve_by_lsvm(const Complementarity& problem, Vector u, Run& run) {
  run.begin(Method::lsvm, kMaxLsvmSteps);
  problem.H.factor(problem.ridge.cwiseInverse());
  if (u.size() == 0) u = problem.H.solve(problem.target, kFirstAccuracy);
  ComplementarityJudge judge(problem, run);
  StallWatch watch(kLsvmPatience);
  // Solving for the change in u keeps the errors of the solves from adding up.
  for (Index k = 0;; ++k) {
    const Vector q = problem.slack(u);
    if (!judge.proceed(k, u, q) || watch.stalled(judge.violation())) break;
    u -= problem.H.solve(q.cwiseMin(kLsvmStep * problem.ridge.cwiseProduct(u)), kChangeAccuracy);
  }
  return judge.answer(u);
}

}  // namespace svmcore
