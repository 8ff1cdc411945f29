#include "svmcore/solvers/partitioned_newton.hpp"

#include <deque>

#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/solvers/newton_method.hpp"

namespace svmcore {
namespace {

// One request tries the steps ½, ¼, ... down to this power.
constexpr Index kHalvings = 30;
// Sums over partitions agree to about this share, so a smaller rise of the objective is no rise.
constexpr double kSumRounding = 1e-11;

// Its step is prepared in parts, between which the sums arrive.
class PartitionedPoint final : public NewtonPoint {
 public:
  PartitionedPoint(Index width, bool free_bias, Vector sums, ThreadPool& pool)
      : z(Vector::Zero(width)), free_bias_(free_bias), sums_(std::move(sums)), pool_(pool) {}

  void differentiate() override {
    penalty = 0.5 * penalised(z).squaredNorm(), loss = sums_[LossSums::kLoss];
    gradient_ = penalised(z) + scale * sums_.segment(LossSums::kGradient, z.size());
    gap = 0.5 * gradient_.squaredNorm();
    // A free bias requires Σβ = 0, and the dual objective is off by what is missing, times b.
    if (free_bias_) gap += std::abs(gradient_[z.size() - 1] * z[z.size() - 1]);
    require_finite();
  }
  bool at_origin() const override { return z.isZero(0); }
  double stiffness() const override {
    return loss_hessian().trace() / std::max(1.0, sums_[LossSums::kCurvedRows]);
  }
  double crowding() const override { return sums_[LossSums::kCurvedRows] / double(z.size()); }

  void find_direction() {
    Matrix factor;
    const auto fill = [&](Matrix& out) {
      out = scale * loss_hessian(), out.diagonal().array() += 1;
      if (free_bias_ && sums_[LossSums::kCurvedRows] > 0)
        out(z.size() - 1, z.size() - 1) = scale * sums_[sums_.size() - 1];
    };
    if (!factor_shifted(factor, fill, 1, pool_)) gap = kInfinity;
    require_finite();
    direction = -gradient_;
    solve_cholesky(factor, direction);
    length = 1;
  }
  Vector trial() const { return z + length * direction; }
  // Returns whether the trial point lowers the objective enough.
  bool offer(Vector sums) {
    trial_sums_ = std::move(sums);
    return rise(length, trial_sums_[LossSums::kLoss]) <= kArmijoShare * length * slope();
  }
  // `losses` are at the steps ½, ¼, ...
  void shorten(const Vector& losses) {
    Index halvings = 0;
    length = backtrack(
        [&](double step) {
          const Index k = halvings++;
          return k == 0 || k > kHalvings ? kInfinity : rise(step, losses[k - 1]);
        },
        slope());
  }
  Step newton_step(double) override {
    const Step step{length, -slope()};
    z = trial(), sums_ = std::move(trial_sums_);
    differentiate();
    return step;
  }

  Vector z, direction;
  double length = 1;

 private:
  Vector penalised(Vector coordinates) const {
    if (free_bias_) coordinates[z.size() - 1] = 0;
    return coordinates;
  }
  double slope() const { return gradient_.dot(direction); }
  double rise(double step, double reached_loss) const {
    return step * penalised(direction).dot(z + 0.5 * step * direction) +
           scale * (reached_loss - loss) - kSumRounding * objective();
  }
  // The lower triangle.
  Matrix loss_hessian() const {
    const Index width = z.size();
    Matrix hessian = Matrix::Zero(width, width);
    for (Index j = 0, at = LossSums::kGradient + width; j < width; at += width - j, ++j) {
      hessian.col(j).tail(width - j) = sums_.segment(at, width - j);
    }
    return hessian;
  }

  bool free_bias_;
  Vector sums_, trial_sums_, gradient_;
  ThreadPool& pool_;
};

using Points = std::deque<PartitionedPoint>;

template <class Get>
RowMatrix stacked(const Points& points, const IndexList& machines, Get get) {
  RowMatrix rows(machines.size(), points.front().z.size());
  for (Index k = 0; k < rows.rows(); ++k) rows.row(k) = get(points[machines[k]]).transpose();
  return rows;
}

// Returns the machines whose trial points are not good enough.
IndexList try_steps(const LossSource& source, Points& points, const IndexList& machines) {
  const RowMatrix sums = source.derivatives(
      machines, stacked(points, machines, [](const PartitionedPoint& p) { return p.trial(); }));
  IndexList failed;
  for (Index k = 0; k < sums.rows(); ++k) {
    if (!points[machines[k]].offer(sums.row(k).transpose())) failed.push_back(machines[k]);
  }
  return failed;
}

// The full step usually succeeds, and then its one request also brings the next derivatives.
void prepare_steps(const LossSource& source, Points& points, const IndexList& machines) {
  for (const Index machine : machines) points[machine].find_direction();
  const IndexList failed = try_steps(source, points, machines);
  if (failed.empty()) return;
  const RowMatrix losses = source.along(
      failed, stacked(points, failed, [](const PartitionedPoint& p) { return p.z; }),
      stacked(points, failed, [](const PartitionedPoint& p) { return p.direction; }),
      Vector::NullaryExpr(kHalvings, [](Index k) { return std::ldexp(0.5, -int(k)); }));
  for (Index k = 0; k < losses.rows(); ++k) points[failed[k]].shorten(losses.row(k).transpose());
  try_steps(source, points, failed);
}

}  // namespace

RowMatrix minimise_over_partitions(const LossSource& source, Index width, bool free_bias,
                                   std::span<Run> runs) {
  const IndexList all = index_range(std::ssize(runs));
  const RowMatrix sums = source.derivatives(all, RowMatrix::Zero(runs.size(), width));
  Points points;
  std::deque<NewtonMethod> methods;
  for (const Index k : all) {
    methods.emplace_back(
        points.emplace_back(width, free_bias, sums.row(k).transpose(), runs[k].pool), runs[k]);
  }
  for (IndexList active = all;;) {
    std::erase_if(active, [&](Index k) {
      if (methods[k].proceed()) return false;
      methods[k].finish();
      runs[k].pool.monitor().machine_done();
      return true;
    });
    if (active.empty()) break;
    prepare_steps(source, points, active);
    for (const Index k : active) methods[k].step();
  }
  return stacked(points, all, [](const PartitionedPoint& p) { return p.z; });
}

}  // namespace svmcore
