// Every kernel, each defined by one case.
#include <algorithm>
#include <stdexcept>

#include "svmcore/kernels/kernel.hpp"
#include "svmcore/kernels/vector_math.hpp"

namespace svmcore {
namespace {

constexpr int kMaxSplineDegree = 15;  // beyond it, the alternating sum of B(x) cancels

// Four packs at a time, so that their long dependency chains overlap.
template <class Function, class T>
void map_packs(const Kernel& kernel, T* values, Index count) {
  constexpr int kLanes = simd::kLanes<T>;
  for (Index k = 0; k < count; k += 4 * kLanes) {
    simd::Pack<T> packs[4];
    for (int p = 0; p < 4; ++p) packs[p] = Function{}(kernel, simd::load(values + k + p * kLanes));
    for (int p = 0; p < 4; ++p) simd::store(values + k + p * kLanes, packs[p]);
  }
}

// The profile of function(kernel, pack), which must capture nothing.
template <class Function>
Profile profile_of(Function) {
  return {map_packs<Function, float>, map_packs<Function, double>};
}

// exp(−gamma · distance)
KernelDefinition exponential(const char* name, Geometry distance, double scale) {
  return {.name = name,
          .geometry = distance,
          .scale = scale,
          .profile = profile_of([](const Kernel&, auto d) { return simd::decay(d); }),
          .decays = true};
}

void require_parameters(bool valid, const char* message) {
  if (!valid) throw std::invalid_argument(message);
}

}  // namespace

KernelDefinition Kernel::definition() const {
#pragma GCC diagnostic push
#pragma GCC diagnostic error "-Wswitch"  // a kind without a case does not compile
  switch (kind) {
    case KernelKind::linear:
      return {.name = "linear", .geometry = Geometry::dot};
    case KernelKind::cosine:
      return {.name = "cosine", .geometry = Geometry::dot, .unit_rows = true};
    case KernelKind::intersection:
      return {.name = "intersection", .geometry = Geometry::minimum};
    case KernelKind::rbf:
      return exponential("rbf", Geometry::squared_distance, std::sqrt(gamma * simd::kLog2E));
    case KernelKind::laplacian:
      return exponential("laplacian", Geometry::manhattan, gamma * simd::kLog2E);
    case KernelKind::chi2:
      return exponential("chi2", Geometry::chi_square, gamma * simd::kLog2E);
    case KernelKind::poly:
      return {.name = "poly",
              .geometry = Geometry::dot,
              .scale = std::sqrt(gamma),
              .profile = profile_of([]<class P>(const Kernel& k, P dot) {
                return simd::whole_power(dot + simd::Scalar<P>(k.coef0), k.degree);
              }),
              .semidefinite = coef0 >= 0,
              .magnitude_offset = std::abs(coef0),
              .power = degree};
    case KernelKind::sigmoid:
      return {.name = "sigmoid",
              .geometry = Geometry::dot,
              .scale = std::sqrt(gamma),
              .profile = profile_of([]<class P>(const Kernel& k, P dot) {
                return simd::hyperbolic_tangent(dot + simd::Scalar<P>(k.coef0));
              }),
              .semidefinite = false,
              .magnitude_offset = 1 + std::abs(coef0)};
    case KernelKind::gaussian_sum:
      require_parameters(!widths.empty() && widths.size() == weights.size() &&
                             std::ranges::all_of(widths, [](double width) { return width > 0; }),
                         "a Gaussian sum needs a positive width for each weight");
      return {.name = "gaussian_sum",
              .geometry = Geometry::squared_distance,
              .scale = std::sqrt(simd::kLog2E / std::ranges::min(widths)),
              .profile = profile_of([]<class P>(const Kernel& k, P distance) {
                using T = simd::Scalar<P>;
                const double least = std::ranges::min(k.widths);
                P total{};
                for (std::size_t j = 0; j < k.widths.size(); ++j) {
                  total += T(k.weights[j]) * simd::decay(distance * T(least / k.widths[j]));
                }
                return total;
              }),
              .semidefinite = std::ranges::min(weights) >= 0,
              .allows_float32 = false};
    case KernelKind::bspline:
      require_parameters(degree <= kMaxSplineDegree, "a B-spline's degree is at most 15");
      return {
          .name = "bspline", .geometry = Geometry::spline, .scale = gamma, .allows_float32 = false};
    case KernelKind::precomputed:
      return {.name = "precomputed", .geometry = Geometry::given, .semidefinite = false};
    case KernelKind::callable:
      return {.name = "callable", .geometry = Geometry::given, .semidefinite = false};
  }
#pragma GCC diagnostic pop
  throw std::invalid_argument("unknown kernel");
}

}  // namespace svmcore
