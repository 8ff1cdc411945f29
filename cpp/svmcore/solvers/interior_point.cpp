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
// The enlarged start has products this many times those that an affine step suggests.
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

// The longest step that keeps a positive vector non-negative.
double longest_step(const Vector& values, const Vector& changes) {
  return 1 / std::max(kTiny, -(changes.array() / values.array()).minCoeff());
}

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
    if (const Index count = program.penalised; count > 0) {
      at.y.head(count) = (program.totals - program.constraints_times(at.x)).head(count);
      gradient -= program.constraints_transpose_times(at.y);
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
    factor();
    const Iterate d = direction(-at.x.cwiseProduct(at.low), -at.room.cwiseProduct(at.high));
    const Array x = (bounded_ > 0).select(at.x, at.x.cwiseMax((at.x + d.x).cwiseAbs()));
    const double product =
        kStartEnlargement *
        std::max(complementarity(at), at.x.dot(d.low.cwiseAbs()) + at.room.dot(d.high.cwiseAbs())) /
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
    dual_residual_ = curvature + program_.cost - pull - at.low + at.high;
    primal_residual_ = program_.totals - program_.constraints_times(at.x);
    primal_residual_.head(soft) -= at.y.head(soft);
    const auto size = [](const Vector& v) { return v.lpNorm<Eigen::Infinity>(); };
    const double dual_scale = std::max({size(program_.cost), size(curvature), size(pull), kTiny});
    const double primal_scale = size(program_.totals.tail(hard)) + size(at.x);
    const double least = kLeastComplementarity * program_.slope_size * size(at.x);
    // The residual of a penalised equality adds half its square to the gap.
    const double gap = complementarity(at) + 0.5 * primal_residual_.head(soft).squaredNorm();
    return std::max({gap / (std::abs(objective) + least), size(dual_residual_) / dual_scale,
                     size(primal_residual_.tail(hard)) / primal_scale});
  }

  // Returns false if the step is not finite.
  bool step() {
    const Array x = at.x, room = at.room, low = at.low, high = at.high;
    factor();
    const Iterate affine = direction(-x * low, -room * high);
    const double gap = complementarity(at);
    const double centre =
        std::pow(complementarity(moved(affine, lengths(affine))) / gap, 3) * gap / pairs_;
    Array at_low = centre - x * low - affine.x.array() * affine.low.array();
    Array at_high = bounded_ * centre - room * high - affine.room.array() * affine.high.array();
    Iterate d = direction(at_low, at_high);
    for (int k = 0; k < kCorrectors && program_.is_linear() && lengths(d).minCoeff() < kShortStep;
         ++k) {
      const Iterate trial = moved(d, (kAimFactor * lengths(d) + kAimExtra).min(1.0));
      const auto pull = [&](const Array& products) -> Array {
        return (products.max(centre / kBand).min(kBand * centre) - products).max(-kBand * centre);
      };
      at_low += pull(trial.x.cwiseProduct(trial.low));
      at_high += bounded_ * pull(trial.room.cwiseProduct(trial.high));
      const Iterate corrected = direction(at_low, at_high);
      if (!(lengths(corrected).sum() > kLeastGain * lengths(d).sum())) break;
      d = corrected;
    }
    const Iterate next = moved(d, lengths(d, kShareToBoundary));
    if (!std::isfinite(complementarity(next)) || !next.y.allFinite()) return false;
    at = next;
    return true;
  }

  Iterate at;
  double objective = 0;

 private:
  static double complementarity(const Iterate& point) {
    return point.x.dot(point.low) + point.room.dot(point.high);
  }

  // The Newton direction that changes x · low and room · high by the given amounts.
  Iterate direction(const Array& at_low, const Array& at_high) const {
    Iterate d;
    const Vector top = at_low / at.x.array() - at_high / at.room.array() - dual_residual_.array();
    program_.solve(top, primal_residual_, d.x, d.y);
    d.room = -bounded_ * d.x.array();
    d.low = (at_low - at.low.array() * d.x.array()) / at.x.array();
    d.high = (at_high - at.high.array() * d.room.array()) / at.room.array();
    return d;
  }

  void factor() { program_.factor(BoxProgram::barrier_weights(at)); }

  // The primal and dual steps that go a share of the way to the boundary, and at most 1. Only in a
  // linear programme may they differ.
  Eigen::Array2d lengths(const Iterate& d, double share = 1) const {
    Eigen::Array2d both(std::min(longest_step(at.x, d.x), longest_step(at.room, d.room)),
                        std::min(longest_step(at.low, d.low),
                                 longest_step(at.high + (1 - bounded_).matrix(), d.high)));
    if (!program_.is_linear()) both.fill(both.minCoeff());
    return (share * both).min(1.0);
  }

  Iterate moved(const Iterate& d, const Eigen::Array2d& steps) const {
    const double primal = steps[0], dual = steps[1];
    return {at.x + primal * d.x, at.y + dual * d.y, at.room + primal * d.room,
            at.low + dual * d.low, at.high + dual * d.high};
  }

  BoxProgram& program_;
  Array bounded_;
  double pairs_;
  Vector dual_residual_, primal_residual_;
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
    if (((raw < BoxProgram::kNearOptimum || k > kManySteps) && watch.stalled(violation)) ||
        !method.step())
      break;
  }
  return best;
}

}  // namespace svmcore
