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

// Whitening a row costs as much as its term of the Hessian. With so many rows for each feature and
// machine, Newton's method needs only a sample's terms, so it whitens its weights instead.
constexpr Index kTallRows = 24, kLeastDeferredWidth = 128;

const Mode deferred{"deferred_whitening",
                    "left the many rows' kernel values as they are, and transformed the weights"};

struct FeatureMap {
  FeatureMap(Dataset& data, const IndexList& basis, Indices rows, bool rkhs, bool defers,
             ThreadPool& pool) {
    const Index width = std::ssize(basis), count = std::ssize(rows);
    require_memory(8.0 * double(width) * double(count + 4 * width),
                   "a feature map of " + std::to_string(count) + " rows and " +
                       std::to_string(width) + " basis rows",
                   "set a smaller n_basis");
    if (rkhs) factor = basis_factor(data, basis, pool);
    storage.reserve(width * count);
    auto features = Matrix::Map(storage.data(), width, count);
    data.source(pool)
        .targets<double>(basis, Reuse::once, pool)
        ->fill_rows(rows, pool, [&](Index j) { return features.col(j).data(); });
    pool.for_blocks(rkhs && !defers ? count : 0, kWhiteningBlock, [&](Index begin, Index end) {
      factor.triangularView<Eigen::Lower>().solveInPlace(features.middleCols(begin, end - begin));
    });
    linear = std::make_unique<Dataset>(DenseRows<double>{features.data(), count, width, width, 1},
                                       Kernel{KernelKind::linear}, IndexList(count, 0),
                                       data.row_cache_bytes);
  }

  Matrix factor;  // empty for the "generalized" form
  Buffer<double> storage;
  std::unique_ptr<Dataset> linear;
};

// An earlier machine as weights on the features. One on another basis is projected on this one.
Machine start_on_features(const Task& task, const IndexList& basis, const Matrix& factor) {
  const Machine& start = *task.start;
  Vector weights = coefficients_at(&start, basis);
  if (factor.size() > 0 && std::ranges::includes(basis, start.rows)) {
    weights = factor.transpose() * weights;
  } else if (factor.size() > 0) {
    weights = task.data.product(basis, start.rows, start.coefficients.col(0), task.run.pool);
    factor.triangularView<Eigen::Lower>().solveInPlace(weights);
  }
  return {{}, Matrix(0, 1), start.intercepts, weights};
}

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
  const Index width = std::ssize(basis);
  const bool defers = whiten && !task.settings.solver &&
                      deferred.chosen(width >= kLeastDeferredWidth &&
                                      task.data.size() >= kTallRows * width * task.siblings.count);
  const auto make = [&] {
    return std::make_shared<FeatureMap>(task.data, basis,
                                        reduced ? index_range(task.data.size()) : task.rows, whiten,
                                        defers, pool);
  };
  const auto map =
      reduced || task.siblings.same_rows
          ? task.siblings.shared.get<std::shared_ptr<FeatureMap>>("features", pool, make)
          : make();
  Task linear{*map->linear,  task.settings, task.run,
              task.siblings, task.number,   reduced ? task.rows : index_range(task.size()),
              task.targets,  task.weights};
  const Machine start = task.start ? start_on_features(task, basis, map->factor) : Machine();
  if (task.start) linear.start = &start, linear.start_report = task.start_report;
  if (defers) linear.whitening = &map->factor, task.run.explain(deferred);
  const Machine fitted = train(linear);
  Vector coefficients = linear_weights(fitted, map->linear->X, pool);
  if (whiten) map->factor.triangularView<Eigen::Lower>().transpose().solveInPlace(coefficients);
  return {basis, coefficients, fitted.intercepts};
}

}  // namespace svmcore
