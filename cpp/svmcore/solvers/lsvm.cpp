#include "svmcore/solvers/complementarity.hpp"
#include "svmcore/solvers/line_search.hpp"

namespace svmcore {

Vector solve_by_lsvm(const Complementarity& problem, Vector u, Run& run) {
  run.begin(Method::lsvm, 100'000);
  problem.H.factor(problem.ridge.cwiseInverse());
  if (u.size() == 0) u = problem.H.solve(problem.target, 1e-6);
  ComplementarityJudge judge(problem, run);
  StallWatch watch(5000);
  // Solving for the change in u keeps the errors of the solves from adding up.
  for (Index k = 0;; ++k) {
    const Vector q = problem.slack(u);
    if (!judge.proceed(k, u, q) || watch.stalled(judge.violation())) break;
    u -= problem.H.solve(q.cwiseMin(1.9 * problem.ridge.cwiseProduct(u)), 1e-4);
  }
  return judge.answer(u);
}

}  // namespace svmcore
