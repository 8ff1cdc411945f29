#include "svmcore/solvers/interior_point.hpp"

#include "svmcore/solvers/line_search.hpp"

namespace svmcore {
namespace {

using Iterate = BoxProgram::Iterate;
using Array = Eigen::ArrayXd;

// The longest step that keeps a positive vector non-negative.
double longest_step(const Vector& values, const Vector& changes) {
  return 1 / std::max(1e-300, -(changes.array() / values.array()).minCoeff());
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
    // Every product of a bound's slack and multiplier starts equal.
    const Vector gradient = program.hessian_times(at.x) + program.cost;
    const double product = gradient.cwiseAbs().dot(at.x) / double(at.x.size()) + 1e-8 * typical;
    at.low = product / at.x.array();
    at.high = bounded_ * product / at.room.array();
  }

  // A start that is small beside the solution crawls. A full affine step shows the size to take.
  void enlarge_start() {
    measure();
    factor();
    const Iterate d = direction(-at.x.cwiseProduct(at.low), -at.room.cwiseProduct(at.high));
    const Array x = (bounded_ > 0).select(at.x, at.x.cwiseMax((at.x + d.x).cwiseAbs()));
    const double product =
        3 *
        std::max(complementarity(at), at.x.dot(d.low.cwiseAbs()) + at.room.dot(d.high.cwiseAbs())) /
        pairs_;
    if (!std::isfinite(product) || !x.allFinite()) return;
    at.x = x, at.low = product / x, at.high = bounded_ * product / at.room.array();
  }

  // Computes the residuals, and returns the violation.
  double measure() {
    const Vector curvature = program_.hessian_times(at.x);
    const Vector pull = program_.constraints_transpose_times(at.y);
    objective = at.x.dot(0.5 * curvature + program_.cost);
    dual_residual_ = curvature + program_.cost - pull - at.low + at.high;
    primal_residual_ = program_.totals - program_.constraints_times(at.x);
    const auto size = [](const Vector& v) { return v.lpNorm<Eigen::Infinity>(); };
    const double dual_scale = std::max({size(program_.cost), size(curvature), size(pull), 1e-300});
    const double primal_scale = size(program_.totals) + size(at.x);
    const double least = 1e-12 * size(at.x);
    return std::max({complementarity(at) / (std::abs(objective) + least),
                     size(dual_residual_) / dual_scale, size(primal_residual_) / primal_scale});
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
    // Gondzio's correctors pull in the products that would block a longer step.
    for (int k = 0; k < 2 && program_.is_linear() && lengths(d).minCoeff() < 0.7; ++k) {
      const Iterate trial = moved(d, (1.2 * lengths(d) + 0.15).min(1.0));
      const auto pull = [&](const Array& products) -> Array {
        return (products.max(0.1 * centre).min(10 * centre) - products).max(-10 * centre);
      };
      at_low += pull(trial.x.cwiseProduct(trial.low));
      at_high += bounded_ * pull(trial.room.cwiseProduct(trial.high));
      const Iterate corrected = direction(at_low, at_high);
      if (!(lengths(corrected).sum() > 1.02 * lengths(d).sum())) break;
      d = corrected;
    }
    const Iterate next = moved(d, lengths(d, 0.9995));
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

  void factor() {
    program_.factor((at.low.cwiseQuotient(at.x) + at.high.cwiseQuotient(at.room)).cwiseInverse());
  }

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

Iterate solve_by_interior_point(BoxProgram& program, Run& run) {
  run.begin(Method::interior_point, 300);
  if (program.cost.size() == 0 || program.totals.size() == 0)
    throw std::invalid_argument("the programme is empty");
  Mehrotra method(program);
  if (program.is_linear()) method.enlarge_start();
  Iterate best = method.at;
  double least = kInfinity;
  bool certified = false;
  StallWatch watch(10);
  // A quadratic programme's solution can lag its gap, so it gets a few steps more.
  int extra_steps = program.is_linear() ? 0 : run.polish ? 5 : 2;
  for (Index k = 0;; ++k) {
    const double raw = method.measure();
    const double violation =
        raw <= std::max(run.tol, 1e-4) ? std::max(raw, program.certify(method.at)) : raw;
    // Far from the end the violation is erratic, and the latest iterate is the one to keep.
    if (violation < least || least > 1e-2 || (!certified && raw <= 1e-4))
      least = violation, best = method.at;
    certified |= raw <= 1e-4;
    if (!run.proceed(k, method.objective, least)) {
      if (run.report.status != Status::converged || extra_steps-- == 0 || k >= run.budget()) break;
    }
    if (((raw < 1e-4 || k > 100) && watch.stalled(violation)) || !method.step()) break;
  }
  return best;
}

}  // namespace svmcore
