// minimise ½(‖w‖² + b²) + Σ (Cᵢ/2) p(1 − yᵢf(xᵢ))²,  where p smooths x₊ ever less as α grows.
#include "svmcore/models/feature_map.hpp"
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

RowLoss::Shape shape_of(const Settings& settings) {
  if (std::isinf(settings.alpha)) return RowLoss::Shape::squared_hinge;
  switch (settings.smoothing) {
    case Smoothing::softplus:
      return RowLoss::Shape::softplus;
    case Smoothing::quadratic:
      return RowLoss::Shape::quadratic;
    case Smoothing::quartic:
      return RowLoss::Shape::quartic;
  }
  throw std::invalid_argument("unknown smoothing");
}

Machine train_smooth_svc(const Task& task) {
  return train_with_feature_map(task, [](const Task& mapped) {
    const Settings& settings = mapped.settings;
    return solve_smoothed(mapped,
                          {shape_of(settings), 1 / settings.alpha, mapped.targets, mapped.costs()});
  });
}

const Formulation kSmoothSvc{"smooth_svc", train_smooth_svc};

}  // namespace
}  // namespace svmcore
