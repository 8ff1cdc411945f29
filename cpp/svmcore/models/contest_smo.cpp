// Weston and Watkins's machine by SMO. The dual has a variable for each contest, but a row has few
// close rivals, so each pass takes only the contests that are in use or nearly lost.
//
// The intercepts are multipliers of the augmented Lagrangian, which adds a constant to the kernel
// and leaves only bounds. SMO needs an equality, so a last variable without a row takes up the sum.
#include "svmcore/models/contests.hpp"
#include "svmcore/models/program_stages.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/models/tolerance.hpp"
#include "svmcore/smo/setup.hpp"

namespace svmcore {
namespace {

// The least share of the violation that a pass aims at.
constexpr double kContestFall = 0.2;
// A row gains at most this many rivals in a pass, of those within this distance of its margin.
constexpr Index kNewRivals = 2;
constexpr double kCloseContest = 0.1;
// The first rivals come from the mean kernel values to so many rows of each class.
constexpr Index kRowsPerClass = 48;
// The kernel's constant is at first this share of its diagonal. It grows by this factor whenever
// the intercepts settle more slowly than the rest.
constexpr double kFirstConstant = 0.1, kConstantGrowth = 4;
// The equalities count as met to this share of tol.
constexpr double kBalancedShare = 0.05;
// An update of the values may be off by this share of the violation. In float32 it is off by the
// second share of the change.
constexpr double kUpdateError = 1e-3, kFloatUpdateError = 1e-6;

class ContestSmo final : GapPasses {
 public:
  ContestSmo(const Task& task, const Machine* start, Run& run)
      : GapPasses(task, run),
        costs_(task.costs()),
        classes_(Index(task.targets.maxCoeff()) + 1),
        coefficients_(Matrix::Zero(task.size(), classes_)),
        values_(coefficients_),
        intercepts_(Vector::Zero(classes_)),
        diagonal_(typical_kernel_value(task)),
        constant_(kFirstConstant * diagonal_) {
    if (!start) return;
    Matrix first(task.size(), classes_);
    for (Index k = 0; k < classes_; ++k) {
      first.col(k) = gather(start->rows, start->coefficients.col(k), task.rows, 0)
                         .cwiseMin(0)
                         .cwiseMax(-costs_);
    }
    for (Index i = 0; i < task.size(); ++i)
      first(i, own(i)) = 0, first(i, own(i)) = -first.row(i).sum();
    move_to(first, run.tol), intercepts_ = start->intercepts;
  }

  Machine solve() {
    close_the_gap();
    return {task_.rows, std::move(coefficients_), intercepts_.array() - intercepts_.mean()};
  }

 private:
  Index own(Index place) const { return Index(task_.targets[place]); }

  double shortfall(Index place, Index rival) const {
    return kContestMargin - (values_(place, own(place)) + intercepts_[own(place)] -
                             values_(place, rival) - intercepts_[rival]);
  }

  // The values follow to within about this error.
  void move_to(Matrix coefficients, double error) {
    const Matrix change = coefficients - coefficients_;
    const bool rounds_well = kFloatUpdateError * diagonal_ * change.norm() < error;
    values_ += kernel_times(task_, change, rounds_well ? Precision::float32 : Precision::float64,
                            error, run_);
    coefficients_ = std::move(coefficients);
  }

  void refresh(double error) override {
    values_ = kernel_times(task_, coefficients_, Precision::float64, error, run_);
  }

  Standing judge() override {
    const Vector sums = coefficients_.colwise().sum();
    Standing now{0.5 * coefficients_.cwiseProduct(values_).sum(), std::abs(intercepts_.dot(sums)),
                 0};
    double mass = 0;
    for (Index rival = 0; rival < classes_; ++rival) {
      for (Index i = 0; i < task_.size(); ++i) {
        const double alpha = -coefficients_(i, rival), lack = shortfall(i, rival);
        if (rival == own(i) || (alpha == 0 && lack <= 0)) continue;
        const double loss = costs_[i] * std::max(0.0, lack);
        now.objective += loss, now.gap += loss - alpha * lack, mass += alpha;
        if (lack < 0 || alpha < costs_[i])
          now.violation = std::max(now.violation, 2 * std::abs(lack));
      }
    }
    // A point that breaks the dual's equalities bounds nothing.
    imbalance_ = mass > 0 ? sums.lpNorm<Eigen::Infinity>() / mass : 0;
    now.gap = std::max(now.gap, std::min(1.0, imbalance_ / kBalancedShare) * now.objective);
    now.violation = std::max(now.violation, constant_ * sums.lpNorm<Eigen::Infinity>());
    return now;
  }

  // How like each class each row is.
  Matrix likeness() const {
    Matrix shares = Matrix::Zero(task_.size(), classes_);
    IndexList counts(classes_);
    for (Index k = 0, stride = golden_stride(task_.size()); k < task_.size(); ++k) {
      const Index i = k * stride % task_.size();
      shares(i, own(i)) = counts[own(i)]++ < kRowsPerClass;
    }
    return kernel_times(task_, shares, Precision::float32, 0, run_);
  }

  std::vector<Contest> choose_contests() const {
    const Matrix first_guess = classes_ > 2 && coefficients_.isZero(0) ? likeness() : Matrix();
    std::vector<Contest> chosen;
    std::vector<std::pair<double, Index>> close;
    for (Index i = 0; i < task_.size(); ++i) {
      close.clear();
      for (Index rival = 0; rival < classes_; ++rival) {
        if (coefficients_(i, rival) < 0) {
          chosen.push_back({i, own(i), rival});
        } else if (rival != own(i) && shortfall(i, rival) > -kCloseContest) {
          close.emplace_back(first_guess.size() > 0 ? -first_guess(i, rival) : -shortfall(i, rival),
                             rival);
        }
      }
      const Index count = std::min(std::ssize(close), first_guess.size() > 0 ? 1 : kNewRivals);
      std::ranges::partial_sort(close, close.begin() + count);
      for (Index k = 0; k < count; ++k) chosen.push_back({i, own(i), close[k].second});
    }
    return chosen;
  }

  // A variable is α where the row's own class comes first, and otherwise −α. So those that two
  // classes bring against each other have the same sides, and trade as in a two-class machine.
  void take_pass(Standing now) override {
    if (imbalance_ > std::max(kBalancedShare * run_.tol, earlier_imbalance_ / 2))
      constant_ *= kConstantGrowth;
    if (imbalance_ > 0) earlier_imbalance_ = imbalance_;
    const Contests contests{classes_, choose_contests()};
    const Index size = contests.size();
    const Vector sums = coefficients_.colwise().sum(), zeros = Vector::Zero(size + 1);
    DualProblem dual{{}, zeros, zeros, zeros, zeros, zeros};
    dual.outputs = classes_, dual.constant = constant_;
    DualStart start{zeros, zeros};
    for (Index j = 0; j < size; ++j) {
      const auto [place, mine, rival] = contests.list[j];
      const double sign = mine < rival ? 1 : -1;
      dual.rows.push_back(place);
      dual.sides.push_back(
          {std::int32_t(std::min(mine, rival)), std::int32_t(std::max(mine, rival))});
      dual.target[j] = sign * (kContestMargin - intercepts_[mine] + intercepts_[rival]);
      (sign > 0 ? dual.upper : dual.lower)[j] = sign * costs_[place];
      start.beta[j] = -sign * coefficients_(place, rival);
      start.values[j] = sign * (values_(place, mine) - values_(place, rival) +
                                constant_ * (sums[mine] - sums[rival]));
    }
    const double reach = 2 * (dual.upper - dual.lower).sum() + costs_.maxCoeff();
    dual.rows.push_back(DualProblem::kNoRow), dual.sides.emplace_back();
    dual.lower[size] = -reach, dual.upper[size] = reach;
    dual.ridge[size] = std::numeric_limits<double>::epsilon() / reach;
    start.beta[size] = -start.beta.sum();

    const Vector alpha = run_pass(dual, start, now, kContestFall).beta.head(size).cwiseAbs();

    run_.in_time([&] {
      move_to(contests.sum_by_class(alpha, task_.size()),
              kUpdateError * std::min(1.0, now.violation)),
          intercepts_ += constant_ * coefficients_.colwise().sum().transpose();
    });
  }

  const Vector costs_;
  const Index classes_;
  Matrix coefficients_, values_;  // rows × classes; a rival's coefficient is −α
  Vector intercepts_;
  double diagonal_, constant_, imbalance_ = 0, earlier_imbalance_ = kInfinity;
};

}  // namespace

Machine run_contest_smo(const Task& task, const Machine* start, Run& run) {
  return ContestSmo(task, start, run).solve();
}

}  // namespace svmcore
