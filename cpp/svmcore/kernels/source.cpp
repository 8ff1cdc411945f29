#include "svmcore/kernels/source.hpp"

#include <cmath>
#include <optional>

#include "svmcore/kernels/panels.hpp"
#include "svmcore/kernels/profile.hpp"
#include "svmcore/kernels/tabulated.hpp"

namespace svmcore {
namespace {

// A kernel with a formula, evaluated by the panels. It decides how, and how precisely.
class FormulaSource final : public KernelSource {
 public:
  FormulaSource(const Kernel& kernel, const Rows& sources, const Rows* queries, ThreadPool& pool)
      : kernel_(kernel), frame_(choose_frame(kernel, sources)), sources_(sources, frame_, pool) {
    if (queries) queries_.emplace(*queries, frame_, pool);
    largest_norm_ = sources_.norms().maxCoeff();
    reach_ = std::max(largest_norm_, target_points().norms().maxCoeff());
    if (kernel.kind == KernelKind::poly && !(polynomial_bound(reach_) < 1e150)) {
      throw std::invalid_argument(
          "the polynomial kernel overflows; lower degree or gamma, or scale the features "
          "(standardize=True)");
    }
    float_method_ = choose_method(200), double_method_ = choose_method(1e4);
    width_ = method<float>().sparse ? sources_.mean_entries() : double(sources_.features());
  }

  Vector diagonal(Indices rows, ThreadPool&) const override {
    const Index size = std::ssize(rows);
    if (frame_.geometry == Geometry::spline) {
      const double peak = cardinal_spline(kernel_.degree, 0);
      return Vector::Constant(size, std::pow(peak, double(sources_.features())));
    }
    const bool constant = frame_.geometry != Geometry::dot;
    Vector values = Vector::Zero(round_up(constant ? 1 : size, kPanel<double>));
    for (Index i = 0; !constant && i < size; ++i) values[i] = sources_.norms()[rows[i]];
    apply_profile(kernel_, values.data(), values.size());
    return constant ? Vector::Constant(size, values[0]) : Vector(values.head(size));
  }

  double cost() const override {
    if (frame_.geometry == Geometry::spline) return 200 * width_;
    return 12 + width_ * (is_wide() ? 2 : 1);
  }
  bool dear() const override { return is_wide() || cost() > 76; }

  bool has_float_tiles() const override {
    switch (kernel_.kind) {
      case KernelKind::poly:
        return polynomial_bound(reach_) < 1e20 && polynomial_bound(largest_norm_) > 1e-10;
      case KernelKind::rbf:
      case KernelKind::laplacian:
      case KernelKind::sigmoid:
        return reach_ < 1e20;
      default:
        return false;
    }
  }

  // A distance kernel is negligible unless both rows have about the same norm, so the target's
  // norm serves for both. A sum of n terms is charged √n roundings.
  double float_rounding(Index row) const override {
    constexpr double kUnit = std::numeric_limits<float>::epsilon() / 2;
    const double norm = target_points().norms()[row], terms = 2 + std::sqrt(width_);
    if (frame_.geometry == Geometry::dot) {
      return kUnit * (4 + terms) * std::max(1, kernel_.degree) * magnitude_at(norm);
    }
    if (float_method_.by_norms) {
      return kUnit * (4 + 2 * terms * std::min(norm, 3 * float_method_.far) +
                      (norm > float_method_.far) * 2 * std::sqrt(norm));
    }
    return kUnit *
           (4 + terms + 2 * (frame_.geometry == Geometry::manhattan ? norm : std::sqrt(norm)));
  }
  double magnitude(Index row) const override { return magnitude_at(sources_.norms()[row]); }

  const Rows* compact_rows() const override { return &sources_.rows(); }

 private:
  const Points& target_points() const { return queries_ ? *queries_ : sources_; }
  bool is_wide() const { return frame_.sparse && sources_.features() > kNarrowFeatures; }

  double polynomial_bound(double norm) const {
    return std::pow(norm + std::abs(kernel_.coef0), kernel_.degree);
  }
  double magnitude_at(double norm) const {
    if (frame_.geometry != Geometry::dot) return 1;
    if (kernel_.kind == KernelKind::poly) return std::sqrt(polynomial_bound(norm));
    return std::sqrt(norm + (kernel_.kind == KernelKind::sigmoid) * (1 + std::abs(kernel_.coef0)));
  }

  // Norms cancel for rows far from the centre, so those take direct differences: a few outliers
  // one by one, and otherwise all rows.
  Method choose_method(double safe_norm) const {
    if (frame_.geometry == Geometry::dot) return {frame_.sparse, false};
    const bool near = largest_norm_ < safe_norm;
    if (frame_.sparse && (near || is_wide())) return {true, true};
    if (frame_.geometry != Geometry::squared_distance) return {false, false};
    const double far = safe_norm / 8;
    if (16 * (sources_.norms().array() > far).count() < sources_.norms().size())
      return {false, true, far};
    return {false, near};
  }
  template <class T>
  const Method& method() const {
    return std::is_same_v<T, float> ? float_method_ : double_method_;
  }

  template <class T>
  std::unique_ptr<Targets<T>> panels(Indices rows, Reuse reuse, ThreadPool& pool) const {
    return make_panels<T>({kernel_, frame_.geometry, method<T>(), target_points(), sources_}, rows,
                          reuse, pool);
  }
  std::unique_ptr<Targets<float>> float_targets(Indices rows, Reuse reuse,
                                                ThreadPool& pool) const override {
    return panels<float>(rows, reuse, pool);
  }
  std::unique_ptr<Targets<double>> double_targets(Indices rows, Reuse reuse,
                                                  ThreadPool& pool) const override {
    return panels<double>(rows, reuse, pool);
  }

  const Kernel& kernel_;
  Frame frame_;
  Points sources_;
  std::optional<Points> queries_;
  double largest_norm_, reach_, width_;  // reach_ includes the queries
  Method float_method_, double_method_;
};

}  // namespace

std::unique_ptr<KernelSource> make_source(const Kernel& kernel, const Rows& sources,
                                          const Rows* queries, ThreadPool& pool) {
  if (kernel.kind == KernelKind::callable) return make_callable_source(kernel);
  if (kernel.kind == KernelKind::precomputed) {
    return make_precomputed_source(queries ? *queries : sources, queries == nullptr);
  }
  return std::make_unique<FormulaSource>(kernel, sources, queries, pool);
}

}  // namespace svmcore
