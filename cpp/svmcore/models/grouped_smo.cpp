// A hinge programme by SMO. Between its passes, the constraints on the offsets are held or
// released, and a secant search moves the one transfer that the groups' totals allow.
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/models/grouped_program.hpp"
#include "svmcore/models/program_stages.hpp"
#include "svmcore/models/systems.hpp"
#include "svmcore/models/tolerance.hpp"

namespace svmcore {
namespace {

// The least share of the violation that a pass aims at: usually, and while the transfer moves.
constexpr double kGroupedFall = 0.01, kTransferFall = 0.1;
// The equalities count as met to this share of tol.
constexpr double kHarmlessShare = 1e-3;

// Against one row's largest term, a margin below this would take SMO far too long to settle.
constexpr double kFaintestMargin = 1e-5;

// Finds the zero of the mismatch, which falls as the transfer grows.
class TransferSearch {
 public:
  TransferSearch(double least, double most, double curvature)
      : range_{least, most}, bracket_{-kInfinity, kInfinity}, curvature_(curvature) {}

  double next(double amount, double mismatch) {
    constexpr double kGrowth = 4, kMisleading = 1e-3;
    if (last_ && amount != last_->first) {
      const double secant = (last_->second - mismatch) / (amount - last_->first);
      curvature_ = std::max(secant, curvature_ / (kGrowth * kGrowth));
    }
    last_ = {amount, mismatch};
    const double step = mismatch / curvature_;
    const bool rising = mismatch > 0;
    bracket_[!rising] = amount;
    // The other end was found with less accuracy, and may be on the wrong side.
    if (bracket_[1] - bracket_[0] <= kMisleading * std::abs(step))
      bracket_[rising] = rising ? kInfinity : -kInfinity;
    const double wanted = std::clamp(amount + step, range_[0], range_[1]);
    return wanted > bracket_[0] && wanted < bracket_[1]
               ? wanted
               : std::clamp(std::midpoint(bracket_[0], bracket_[1]), range_[0], range_[1]);
  }

 private:
  std::array<double, 2> range_, bracket_;
  double curvature_;
  std::optional<std::pair<double, double>> last_;
};

class GroupedSmo final : GapPasses {
 public:
  GroupedSmo(const Task& task, const HingeProgram& program, const HingeSolution* start, Run& run)
      : GapPasses(task, run),
        program_(program),
        constraints_(program.offsets(), 0),
        diagonal_(typical_kernel_value(task)) {
    faint_margin_ = kFaintestMargin * diagonal_ * task.costs().mean();
    for (Index j = 0; j < program.size(); ++j) {
      if (program.terms.signs[j] != 0) continue;
      constraints_.conservativeResize(Eigen::NoChange, constraints_.cols() + 1);
      constraints_.rightCols(1) = program.coupling_of(j);
    }
    Vector alpha = Vector::Zero(program.size());
    if (start) alpha = program.terms.from_rows(start->coefficients).cwiseMax(0);
    const Vector pressures = pressures_at(alpha);
    for (Index c = 0; start && c < constraints_.cols(); ++c) {
      if (pressures[c] > kHarmlessShare * run.tol * alpha.sum()) held_.push_back(c);
    }
    regroup(alpha);
    const Vector coefficients = coefficients_at(beta_);
    const bool has_values = start && start->values.size() > 0;
    exact_ = has_values && task.swept->values_error < kInfinity &&
             (coefficients - start->coefficients).lpNorm<1>() <= kTotalsRounding * alpha.sum();
    values_ = has_values ? start->values : Vector::Zero(task.size());
    const Vector change = has_values ? coefficients - start->coefficients : coefficients;
    if (!exact_ && !run.pool.monitor().reason_to_stop())
      run.in_time([&] {
        values_ += kernel_times(task, change, Precision::float32, kHarmlessShare * run.tol, run);
      });
  }

  HingeSolution solve() {
    close_the_gap();
    return {coefficients_at(beta_), offsets_};
  }

 private:
  static constexpr double kTotalsRounding = 1e-12;

  Vector coefficients_at(const Vector& beta) const {
    return program_.terms.to_rows(grouped_->multipliers(beta), task_.size());
  }

  // The multipliers of the constraints, which make up what Eᵀα lacks. Those held must not be
  // negative.
  Vector pressures_at(const Vector& alpha) const {
    Matrix gram = constraints_.transpose() * constraints_;
    Vector pressures =
        constraints_.transpose() * (program_.offset_costs - program_.offset_totals(alpha));
    factor_cholesky(gram, run_.pool), solve_cholesky(gram, pressures);
    return pressures;
  }

  void regroup(const Vector& alpha) {
    grouped_.emplace(program_, constraints_(Eigen::all, held_));
    beta_ = grouped_->variables(alpha);
    const double middle = std::midpoint(grouped_->least_transfer, grouped_->most_transfer);
    grouped_->transfer(alpha.isZero(0) ? middle : grouped_->transfer_at(beta_), beta_);
    // Many free variables share a transfer, and each then changes little.
    search_.emplace(grouped_->least_transfer, grouped_->most_transfer,
                    diagonal_ / std::sqrt(double(task_.size())));
  }

  void refresh(double error) override {
    values_ = kernel_times(task_, coefficients_at(beta_), Precision::float64, error, run_);
  }

  Standing judge() override {
    reading_ = grouped_->read(beta_, values_), offsets_ = reading_.offsets;
    for (const auto constraint : constraints_.colwise()) {
      offsets_ -= std::min(0.0, constraint.dot(offsets_)) / constraint.squaredNorm() * constraint;
    }
    const Vector alpha = grouped_->multipliers(beta_);
    const double penalty = 0.5 * coefficients_at(beta_).dot(values_),
                 objective = penalty + program_.loss(values_, offsets_);
    mass_ = alpha.sum(), pressures_ = pressures_at(alpha);
    Standing now{objective, objective + penalty - beta_.dot(grouped_->dual.target),
                 std::max(reading_.violation, std::abs(reading_.mismatch))};
    // A point that breaks the dual's constraints bounds nothing.
    if (pressures_.minCoeff() < -kHarmlessShare * run_.tol * mass_)
      now.gap = std::max(std::abs(now.gap), 2 * run_.tol * std::abs(objective));
    // Without margins in the terms, w = 0 may be optimal, and no gap is small beside an objective
    // of zero.
    now.is_final = grouped_->dual.target.isZero(0) && 2 * penalty <= mass_ * faint_margin_;

    return now;
  }

  // Holds a constraint that the offsets break, or releases one that holds them back. Returns by how
  // much the offsets must then change, if it does either.
  std::optional<double> revise_constraints(double violation) {
    for (Index c = 0; c < constraints_.cols(); ++c) {
      const double excess = -constraints_.col(c).dot(reading_.offsets);
      const bool is_held = std::ranges::count(held_, c) > 0;
      if (is_held ? pressures_[c] >= -kHarmlessShare * run_.tol * mass_ : excess <= 2 * violation)
        continue;
      if (is_held)
        std::erase(held_, c);
      else
        held_.push_back(c);
      regroup(grouped_->multipliers(beta_));
      return excess;
    }
    return std::nullopt;
  }

  void take_pass(Standing now) override {
    DualStart start;
    double least_fall = kTransferFall;
    const auto revision = revise_constraints(now.violation);
    if (revision) {
      now.violation = std::max(now.violation, *revision);
    } else if (std::abs(reading_.mismatch) > reading_.violation) {
      grouped_->transfer(search_->next(grouped_->transfer_at(beta_), reading_.mismatch), beta_);
    } else {
      start.values = values_(grouped_->dual.rows), least_fall = kGroupedFall;
    }
    start.beta = beta_;
    if (!(now.violation > 0)) now.violation = run_.tol * diagonal_;
    const DualSolution solution = run_pass(grouped_->dual, start, now, least_fall);
    beta_ = solution.beta, values_(grouped_->dual.rows) = solution.values;
  }

  const HingeProgram& program_;

  Matrix constraints_;  // a column for each
  IndexList held_;
  double diagonal_, faint_margin_;
  std::optional<GroupedProgram> grouped_;
  std::optional<TransferSearch> search_;
  Vector beta_, values_;  // by variable, and by row

  // What `judge` last found.
  GroupedProgram::Reading reading_;
  Vector offsets_, pressures_;
  double mass_ = 0;
};

}  // namespace

HingeSolution run_grouped_smo(const Task& task, const HingeProgram& program,
                              const HingeSolution* start, Run& run) {
  return GroupedSmo(task, program, start, run).solve();
}

}  // namespace svmcore
