#include "svmcore/smo/face_newton.hpp"

#include <Eigen/LU>

#include "svmcore/linalg/cholesky.hpp"

namespace svmcore {
namespace {

// Against the diagonal, the shift starts at the rounding of a factorisation and grows by this
// factor up to the largest. A shift beyond the last figure means real negative curvature.
constexpr double kShiftGrowth = 100, kLargestShift = 1e4, kIndefiniteShift = 1e-3;
// The step along a ray that nothing ends. The caller then sees β explode.
constexpr double kEndlessStep = 1e6;

// One array holds the Hessian above its diagonal and the Cholesky factor on and below it.
class FaceSystem {
 public:
  explicit FaceSystem(Matrix hessian) : both_(std::move(hessian)), diagonal_(both_.diagonal()) {}

  // Factors H + shift · I for the least shift that works, and returns it relative to H's scale.
  double factor(double& work, ThreadPool& pool) {
    const Index n = both_.rows();
    const double scale = std::max(diagonal_.cwiseAbs().maxCoeff(), 1e-300);
    for (double shift = 1e-15 * double(n + 8); shift < kLargestShift; shift *= kShiftGrowth) {
      both_.diagonal() = diagonal_.array() + shift * scale;
      work += std::pow(double(n), 3) / 2;
      if (factor_cholesky(both_, pool)) return shift;
      both_.triangularView<Eigen::StrictlyLower>() = both_.transpose();
    }
    return kInfinity;
  }

  Vector solve(Vector b) const {
    solve_cholesky(both_, b);
    return b;
  }

  Vector multiply(const Vector& x) const {
    Vector product = both_.selfadjointView<Eigen::Upper>() * x;
    return product + (diagonal_ - both_.diagonal()).cwiseProduct(x);
  }

  // Turns row and column k of the factored matrix into those of the identity.
  void remove(Index k) {
    const Index n = both_.rows();
    Vector spill = both_.col(k);
    both_.col(k).tail(n - k).setZero();
    both_.row(k).head(k).setZero();
    both_(k, k) = 1;
    for (Index j = k + 1; j < n; ++j) {
      if (spill[j] == 0) continue;
      const double pivot = std::hypot(both_(j, j), spill[j]);
      const double cosine = both_(j, j) / pivot, sine = spill[j] / pivot;
      double* column = both_.col(j).data();
      column[j] = pivot;
      for (Index i = j + 1; i < n; ++i) {
        const double entry = column[i];
        column[i] = cosine * entry + sine * spill[i];
        spill[i] = cosine * spill[i] - sine * entry;
      }
    }
  }

 private:
  Matrix both_;
  Vector diagonal_;
};

// Subtracts each group's mean. Columns of `members` mark the groups' remaining variables.
void remove_group_means(Vector& x, const Matrix& members) {
  x.array() *= members.rowwise().sum().array();
  for (const auto member : members.colwise()) {
    x -= member * (member.dot(x) / std::max(1.0, member.sum()));
  }
}

// The Newton direction that keeps each group's sum.
Vector face_direction(const FaceSystem& system, const Vector& slope, const Matrix& members,
                      ThreadPool& pool) {
  Matrix responses(members.rows(), members.cols());
  Matrix coupling = Matrix::Identity(members.cols(), members.cols());
  Vector drift(members.cols());
  Vector direction = system.solve(slope);
  for (Index g = 0; g < members.cols(); ++g) {
    responses.col(g) = system.solve(members.col(g));
    drift[g] = members.col(g).dot(direction);
    if (members.col(g).sum() == 0) continue;
    for (Index h = 0; h < members.cols(); ++h)
      coupling(h, g) = members.col(h).dot(responses.col(g));
  }
  if (!factor_cholesky(coupling, pool)) return Vector::Zero(slope.size());
  solve_cholesky(coupling, drift);
  for (Index g = 0; g < members.cols(); ++g) direction -= drift[g] * responses.col(g);
  remove_group_means(direction, members);
  return direction;
}

}  // namespace

RoundResult minimise_on_face(const DualState& state, const IndexList& free, Matrix hessian,
                             double max_work, ThreadPool& pool) {
  const Index n = std::ssize(free);
  RoundResult result;
  FaceSystem system(std::move(hessian));
  const double shift = system.factor(result.work, pool);
  result.negative_curvature = shift > kIndefiniteShift;
  if (shift == kInfinity) return result;

  Vector beta = state.beta(free), slope(n), floor(n), ceiling(n);
  Matrix members = Matrix::Zero(n, state.problem.groups());
  for (Index k = 0; k < n; ++k) {
    slope[k] = state.up(free[k]);
    floor[k] = state.floor(free[k], beta[k]);
    ceiling[k] = state.ceiling(free[k], beta[k]);
    members(k, state.group(free[k])) = 1;
  }
  // A second full step removes what the shift left of the slope.
  for (int full_steps = 0; full_steps < 2 && result.work < max_work;) {
    pool.monitor().heartbeat();
    result.work += face_step_cost(n);
    remove_group_means(slope, members);
    const Vector direction = face_direction(system, slope, members, pool);
    const Vector response = system.multiply(direction);
    const double gain = slope.dot(direction), curvature = direction.dot(response);
    if (!(gain > 0)) break;
    double step = curvature > 0 ? gain / curvature : kInfinity;
    Index blocker = -1;
    for (Index k = 0; k < n; ++k) {
      if (direction[k] == 0) continue;
      const double room = ((direction[k] > 0 ? ceiling[k] : floor[k]) - beta[k]) / direction[k];
      if (room < step) step = room, blocker = k;
    }
    if (step == kInfinity) step = kEndlessStep;
    if (!(step * direction).allFinite()) break;
    slope -= step * response;
    for (Index k = 0; k < n; ++k) {
      if (direction[k] == 0) continue;
      const double stop = direction[k] > 0 ? ceiling[k] : floor[k], change = step * direction[k];
      beta[k] = k == blocker
                    ? stop
                    : std::clamp(snap(beta[k] + change, stop, change), floor[k], ceiling[k]);
      if (beta[k] != stop) continue;
      system.remove(k);
      members.row(k).setZero();
    }
    full_steps += blocker < 0;
  }
  for (Index k = 0; k < n; ++k) {
    if (beta[k] != state.beta[free[k]]) result.move.add(free[k], beta[k]);
  }
  return result;
}

}  // namespace svmcore
