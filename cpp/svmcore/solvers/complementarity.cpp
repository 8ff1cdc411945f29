#include "svmcore/solvers/complementarity.hpp"

#include "svmcore/linalg/conjugate_gradients.hpp"

namespace svmcore {

double ComplementarityJudge::measure(const Vector& u, const Vector& q) const {
  return diagonal_.cwiseProduct(u).cwiseMin(q).lpNorm<Eigen::Infinity>();
}

bool ComplementarityJudge::proceed(Index n_iter, const Vector& u, const Vector& q) {
  if (!u.allFinite() || !q.allFinite()) throw Indefinite();
  double reported = violation_ = measure(u, q);
  if (violation_ <= goal_) {
    sparse_ = (diagonal_.cwiseProduct(u).array() > q.array()).select(u.cwiseMax(0), 0);
    reported = measure(sparse_, problem_.slack(sparse_));
    constexpr double kFallBeforeNextCheck = 0.25;  // each check costs a product
    goal_ = kFallBeforeNextCheck * violation_;
  } else {
    reported = std::max(reported, std::nextafter(run_.tol, kInfinity));
  }
  return run_.proceed(n_iter, 0.5 * u.dot(q - problem_.target), reported);
}

Vector ComplementarityJudge::answer(const Vector& u) const {
  return run_.report.status == Status::converged ? sparse_ : u;
}

}  // namespace svmcore
