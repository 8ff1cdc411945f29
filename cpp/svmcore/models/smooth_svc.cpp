// minimise ½(‖w‖² + b²) + Σ (Cᵢ/2) p(1 − yᵢf(xᵢ))²,  where p smooths x₊ ever less as α grows.
#include "svmcore/models/feature_map.hpp"
#include "svmcore/models/models.hpp"
#include "svmcore/models/primal_model.hpp"

namespace svmcore {

Machine train_smooth_svc(const Task& task) {
  return train_with_feature_map(task, [](const Task& mapped) {
    const double width = 1 / mapped.number("alpha");
    const auto shape =
        width > 0 ? RowLoss::shape_named(mapped.word("smoothing")) : RowLoss::Shape::squared_hinge;
    return train_primal(mapped, {shape, width, mapped.targets, mapped.costs()}, true);
  });
}

}  // namespace svmcore
