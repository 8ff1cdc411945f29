#include "svmcore/solvers/interior_point.hpp"

#include "svmcore/solvers/line_search.hpp"

namespace svmcore {
namespace {

using Iterate = BoxProgram::Iterate;
using Array = Eigen::ArrayXd;

constexpr Index kMaxInteriorSteps = 300;
// Steps go this share of the way to the boundary.
constexpr double kShareToBoundary = 0.9995;
// A stall is so many steps without a new least violation, near the optimum or after many steps.
constexpr int kInteriorPatience = 10, kManySteps = 100;
// Above this violation the iterates are erratic, and the latest is the one to keep.
constexpr double kErratic = 1e-2;
// A quadratic programme's solution can lag its gap, so it gets a few steps more.
constexpr int kExtraSteps = 2, kPolishingSteps = 5;
// Shares of `slope_size` that stand in for a starting slope, and for an objective, of zero.
constexpr double kLeastStartingSlope = 1e-8, kLeastObjective = 1e-9, kLeastComplementarity = 1e-12;
// A start too small takes far more steps than one too large, so estimates of it get this factor.
constexpr double kStartEnlargement = 3;
// A variable is at a bound if its distance, beside the largest x, is below this share of the
// bound's multiplier, beside the largest multiplier.
constexpr double kSnapRatio = 1e-3;

// Gondzio's correctors run while a step is short. Each aims at a longer one, pulls the products
// into a band around the centre, and is kept if it gains something.
constexpr int kCorrectors = 2;
constexpr double kShortStep = 0.7, kAimFactor = 1.2, kAimExtra = 0.15, kBand = 10,
                 kLeastGain = 1.02;

constexpr double kTiny = std::numeric_limits<double>::min();

// A Newton direction. The room changes by −x where it is bounded.
struct Direction {
  Vector x, y, low, high;
  Eigen::Array2d longest;  // the primal and dual steps that reach the boundary
};

class Mehrotra {
 public:
  explicit Mehrotra(BoxProgram& program)
      : program_(program),
        bounded_((program.upper.array() < kInfinity).cast<double>()),
        pairs_(double(bounded_.size()) + bounded_.sum()) {
    const Array finite = (bounded_ > 0).select(program.upper, 0);
    const double typical = bounded_.sum() > 0 ? finite.sum() / bounded_.sum() : 1;
    at.x = (bounded_ > 0).select(0.5 * finite, 0.5 * typical);
    at.room = (bounded_ > 0).select(finite - at.x.array(), 1);
    at.y.setZero(program.totals.size());
    Vector gradient = program.hessian_times(at.x) + program.cost;
    if (const Index count = program.penalised; count > 0 && gradient.isZero(0)) {
      // Without costs, only the penalised equalities show how large the slopes are.
      at.y.head(count) = (program.totals - program.constraints_times(at.x)).head(count);
      gradient -= program.constraints_transpose_times(at.y);
    } else if (count > 0) {
      gradient *= kStartEnlargement;
    }
    // Every product of a bound's slack and multiplier starts equal.
    const double product = gradient.cwiseAbs().dot(at.x) / double(at.x.size()) +
                           kLeastStartingSlope * program.slope_size * typical;
    at.low = product / at.x.array();
    at.high = bounded_ * product / at.room.array();
  }

  // A start that is small beside the solution makes slow progress. A full affine step shows the
  // size to take.
  void enlarge_start() {
    measure();
    const Direction& d = affine_direction();
    const Array x = (bounded_ > 0).select(at.x, at.x.cwiseMax((at.x + d.x).cwiseAbs()));
    const double product =
        kStartEnlargement *
        std::max(complementarity_, at.x.dot(d.low.cwiseAbs()) + at.room.dot(d.high.cwiseAbs())) /
        pairs_;
    if (!std::isfinite(product) || !x.allFinite()) return;
    at.x = x, at.low = product / x, at.high = bounded_ * product / at.room.array();
  }

  // Computes the residuals, and returns the violation.
  double measure() {
    const Vector curvature = program_.hessian_times(at.x);
    const Vector pull = program_.constraints_transpose_times(at.y);
    const Index soft = program_.penalised, hard = at.y.size() - soft;
    objective = at.x.dot(0.5 * curvature + program_.cost) + 0.5 * at.y.head(soft).squaredNorm();
    complementarity_ = at.x.dot(at.low) + at.room.dot(at.high);
    dual_residual_ = curvature + program_.cost - pull - at.low + at.high;
    primal_residual_ = program_.totals - program_.constraints_times(at.x);
    primal_residual_.head(soft) -= at.y.head(soft);
    const auto size = [](const Vector& v) { return v.lpNorm<Eigen::Infinity>(); };
    const double dual_scale = std::max({size(program_.cost), size(curvature), size(pull), kTiny});
    const double primal_scale = size(program_.totals.tail(hard)) + size(at.x);
    const double least = kLeastComplementarity * program_.slope_size * size(at.x);
    // The residual of a penalised equality adds half its square to the gap.
    const double gap = complementarity_ + 0.5 * primal_residual_.head(soft).squaredNorm();
    return std::max({gap / (std::abs(objective) + least), size(dual_residual_) / dual_scale,
                     size(primal_residual_.tail(hard)) / primal_scale});
  }

  // Follows `measure`. Returns false if the step is not finite.
  bool step() {
    Direction& d = affine_direction();
    const double fall = complementarity_after(d, lengths(d)) / complementarity_;
    const double centre = fall * fall * fall * complementarity_ / pairs_;
    at_low_ += centre - d.x.array() * d.low.array();
    at_high_ += bounded_ * centre + d.x.array() * d.high.array();
    find(d);
    if (program_.is_linear()) correct(d, centre);
    const Eigen::Array2d steps = lengths(d, kShareToBoundary);
    if (!std::isfinite(complementarity_after(d, steps)) || !d.y.allFinite()) return false;
    at.x += steps[0] * d.x, at.room.array() -= steps[0] * bounded_ * d.x.array();
    at.y += steps[1] * d.y, at.low += steps[1] * d.low, at.high += steps[1] * d.high;
    return true;
  }

  Iterate at;
  double objective = 0;

 private:
  // Factors the Newton system, and aims at products of zero.
  Direction& affine_direction() {
    inverse_x_ = at.x.array().inverse(), inverse_room_ = bounded_ / at.room.array();
    program_.factor((at.low.array() * inverse_x_ + at.high.array() * inverse_room_).inverse());
    at_low_ = -at.x.cwiseProduct(at.low), at_high_ = -at.room.cwiseProduct(at.high);
    find(direction_);
    return direction_;
  }

  // The Newton direction that changes x · low by at_low_, and room · high by at_high_.
  void find(Direction& d) {
    top_ = at_low_ * inverse_x_ - at_high_ * inverse_room_ - dual_residual_.array();
    program_.solve(top_, primal_residual_, d.x, d.y);
    const auto dx = d.x.array();
    d.low = (at_low_ - at.low.array() * dx) * inverse_x_;
    d.high = (at_high_ + at.high.array() * dx) * inverse_room_;
    const double primal = (-dx * inverse_x_).max(dx * inverse_room_).maxCoeff();
    const double dual = -(d.low.array() / at.low.array())
                             .min(d.high.array() / (at.high.array() + (1 - bounded_)))
                             .minCoeff();
    d.longest = Eigen::Array2d(primal, dual).max(kTiny).inverse();
  }

  // Gondzio's correctors pull in the products that would block a longer step.
  void correct(Direction& d, double centre) {
    const auto pull = [&](const Array& products) -> Array {
      return (products.max(centre / kBand).min(kBand * centre) - products).max(-kBand * centre);
    };
    for (int k = 0; k < kCorrectors && lengths(d).minCoeff() < kShortStep; ++k) {
      const Eigen::Array2d aim = (kAimFactor * lengths(d) + kAimExtra).min(1.0);
      at_low_ += pull((at.x + aim[0] * d.x).cwiseProduct(at.low + aim[1] * d.low));
      at_high_ += bounded_ * pull((at.room - aim[0] * d.x).cwiseProduct(at.high + aim[1] * d.high));
      Direction corrected;
      find(corrected);
      if (!(lengths(corrected).sum() > kLeastGain * lengths(d).sum())) break;
      d = std::move(corrected);
    }
  }

  // The primal and dual steps that go a share of the way to the boundary, and at most 1. Only in a
  // linear programme may they differ.
  Eigen::Array2d lengths(const Direction& d, double share = 1) const {
    Eigen::Array2d both = d.longest;
    if (!program_.is_linear()) both.fill(both.minCoeff());
    return (share * both).min(1.0);
  }

  double complementarity_after(const Direction& d, const Eigen::Array2d& steps) const {
    return (at.x + steps[0] * d.x).dot(at.low + steps[1] * d.low) +
           (at.room - steps[0] * d.x).dot(at.high + steps[1] * d.high);
  }

  BoxProgram& program_;
  Array bounded_;
  double pairs_, complementarity_ = 0;
  Vector dual_residual_, primal_residual_, top_;
  Array inverse_x_, inverse_room_, at_low_, at_high_;
  Direction direction_;
};

}  // namespace

Vector BoxProgram::barrier_weights(const Iterate& at) {
  return (at.low.cwiseQuotient(at.x) + at.high.cwiseQuotient(at.room)).cwiseInverse();
}

Vector BoxProgram::snapped(const Iterate& at) const {
  Vector x = at.x;
  const double ratio =
      kSnapRatio * at.x.maxCoeff() / std::max(at.low.maxCoeff(), at.high.maxCoeff());
  for (Index j = 0; j < x.size(); ++j) {
    if (at.x[j] < ratio * at.low[j]) x[j] = 0;
    if (at.room[j] < ratio * at.high[j]) x[j] = upper[j];
  }
  return x;
}

double BoxProgram::relative_gap(double gap, double objective, const Vector& x) const {
  return std::abs(gap) / (std::abs(objective) + kLeastObjective * slope_size * x.sum() + kTiny);
}

Iterate solve_by_interior_point(BoxProgram& program, Run& run) {
  run.begin(Method::interior_point, kMaxInteriorSteps);
  if (program.cost.size() == 0 || program.totals.size() == 0)
    throw std::invalid_argument("the programme is empty");
  Mehrotra method(program);
  if (program.is_linear()) method.enlarge_start();
  Iterate best = method.at;
  double least = kInfinity;
  bool certified = false;
  StallWatch watch(kInteriorPatience);
  int extra_steps = program.is_linear() ? 0 : run.polish ? kPolishingSteps : kExtraSteps;
  for (Index k = 0;; ++k) {
    const double raw = method.measure();
    const double violation = raw <= std::max(run.tol, BoxProgram::kNearOptimum)
                                 ? std::max(raw, program.certify(method.at))
                                 : raw;
    if (violation < least || least > kErratic || (!certified && raw <= BoxProgram::kNearOptimum))
      least = violation, best = method.at;
    certified |= raw <= BoxProgram::kNearOptimum;
    if (!run.proceed(k, method.objective, least)) {
      if (run.report.status != Status::converged || extra_steps-- == 0 || k >= run.budget()) break;
    }
    if ((raw < BoxProgram::kNearOptimum || k > kManySteps) && watch.stalled(violation)) break;
    bool finite = false;
    if (!run.in_time([&] { finite = method.step(); }) || !finite) break;
  }
  return best;
}

}  // namespace svmcore
