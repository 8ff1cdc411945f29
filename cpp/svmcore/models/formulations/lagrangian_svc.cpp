// minimise ½(‖w‖² + b²) + Σ (Cᵢ/2) (1 − yᵢf(xᵢ))₊²
#include "svmcore/models/feature_map.hpp"
#include "svmcore/models/solve.hpp"

namespace svmcore {
namespace {

Machine train_lagrangian_svc(const Task& task) {
  return train_with_feature_map(task, [](const Task& mapped) {
    return solve(mapped, {RowLoss::Shape::squared_hinge, 0, mapped.targets, mapped.costs()},
                 Bias::penalised);
  });
}

const Formulation kLagrangianSvc{"lagrangian_svc", train_lagrangian_svc};

}  // namespace
}  // namespace svmcore
