#include "svmcore/models/feature_map.hpp"

#include "svmcore/core/memory.hpp"
#include "svmcore/linalg/assignment.hpp"
#include "svmcore/linalg/cholesky.hpp"
#include "svmcore/linalg/conjugate_gradients.hpp"

namespace svmcore {
namespace {

// A basis with equal rows has a singular matrix. This share of its trace is added to the diagonal.
constexpr double kBasisJitter = 1e-14;
// Rows whose features one thread whitens at a time: enough for a blocked triangular solve.
constexpr Index kWhiteningBlock = 128;

struct FeatureMap {
  FeatureMap(Dataset& data, const IndexList& basis, Indices rows, bool whiten, ThreadPool& pool) {
    const Index width = std::ssize(basis), count = std::ssize(rows);
    require_memory(8.0 * double(width) * double(count + 4 * width),
                   "a feature map of " + std::to_string(count) + " rows and " +
                       std::to_string(width) + " basis rows",
                   "set a smaller n_basis");
    if (whiten) factor = basis_factor(data, basis, pool);
    features = data.block(basis, rows, pool);
    pool.for_blocks(whiten ? count : 0, kWhiteningBlock, [&](Index begin, Index end) {
      factor.triangularView<Eigen::Lower>().solveInPlace(features.middleCols(begin, end - begin));
    });
    linear = std::make_unique<Dataset>(DenseRows<double>{features.data(), count, width, width, 1},
                                       Kernel{KernelKind::linear}, IndexList(count, 0),
                                       data.row_cache_bytes);
  }

  Matrix factor, features;  // a column for each row
  std::unique_ptr<Dataset> linear;
};

}  // namespace

Matrix basis_factor(Dataset& data, Indices basis, ThreadPool& pool) {
  const Matrix block = data.block(basis, basis, pool);
  const double shift = kBasisJitter * block.diagonal().cwiseAbs().sum();
  const auto fill = [&](Matrix& out) { assign(out, block, pool), out.diagonal().array() += shift; };
  Matrix factor(block.rows(), block.cols());
  if (!factor_shifted(factor, fill, kSemidefiniteShift, pool)) throw Indefinite();
  clear_above_diagonal(factor, pool);
  return factor;
}

Machine train_with_feature_map(const Task& task, Formulation::Trainer train) {
  const bool whiten = task.settings.kernel_form == KernelForm::rkhs,
             reduced = !task.settings.basis.empty();
  if (task.data.linear() || (whiten && !reduced)) return train(task);
  ThreadPool& pool = task.run.pool;
  const IndexList& basis = reduced ? task.settings.basis : task.rows;
  const auto make = [&] {
    return std::make_shared<FeatureMap>(
        task.data, basis, reduced ? index_range(task.data.size()) : task.rows, whiten, pool);
  };
  const auto map =
      reduced || task.siblings.same_rows
          ? task.siblings.shared.get<std::shared_ptr<FeatureMap>>("features", pool, make)
          : make();
  const Task linear{*map->linear,  task.settings, task.run,
                    task.siblings, task.number,   reduced ? task.rows : index_range(task.size()),
                    task.targets,  task.weights};
  const Machine fitted = train(linear);
  Vector coefficients = linear_weights(fitted, map->linear->X, pool);
  if (whiten) map->factor.triangularView<Eigen::Lower>().transpose().solveInPlace(coefficients);
  return {basis, coefficients, fitted.intercepts};
}

}  // namespace svmcore
