// A geometry is a sum over the features, so changing one feature replaces one term of it.
#include "svmcore/features/relevance.hpp"

#include "svmcore/kernels/geometry.hpp"

namespace svmcore::features {
namespace {

using Values = Eigen::ArrayXd;

constexpr Index kWholePanels = 256;  // a profile takes whole panels, of any instruction set
constexpr Index kQueryBlocks = 8;
constexpr double kLeastFactor = 1e-100;  // stands for 0, whose logarithm cannot be taken back

// The kernel between one query and all basis rows, as the query changes.
class Probe {
 public:
  Probe(const Kernel& kernel, const Rows& columns)
      : kernel_(kernel),
        definition_(kernel.definition()),
        columns_(columns),
        column_(Values::Zero(round_up(columns.cols(), kWholePanels))) {}

  // The geometry of a query of zeros. Only for sparse columns, which would be slow to visit whole.
  Values at_zero() {
    const Values nothing = terms(0, Values::Zero(1));
    Values geometry = Values::Constant(column_.size(), double(columns_.rows()) * nothing[0]);
    std::vector<double> stored;
    for (Index j = 0; j < columns_.rows(); ++j) {
      IndexList rows;
      stored.clear();
      columns_.visit([&](const auto& view) {
        view.for_each(j, [&](Index row, double z) { rows.push_back(row), stored.push_back(z); });
      });
      geometry(rows) += terms(0, Values::Map(stored.data(), std::ssize(stored))) - nothing[0];
    }
    return geometry;
  }

  Values geometry(const Vector& query, const Values& at_zero) {
    Values total = columns_.sparse() ? at_zero : Values::Zero(column_.size()).eval();
    for (Index j = 0; j < query.size(); ++j) {
      if (!columns_.sparse()) {
        columns_.copy_row(j, column_.data());
        total += terms(query[j], column_);
      } else if (query[j] != 0) {
        total += change(j, 0, query[j]);
      }
    }
    return total;
  }

  // What the geometry gains when one feature of the query moves.
  Values change(Index feature, double from, double to) {
    columns_.copy_row(feature, column_.data());
    return terms(to, column_) - terms(from, column_);
  }

  Values kernel_values(Values geometry, double squared_length) const {
    if (definition_.geometry == Geometry::spline) return geometry.exp();
    if (definition_.unit_rows) geometry *= squared_length > 0 ? 1 / std::sqrt(squared_length) : 0;
    const auto profile = definition_.profile.of_doubles;
    if (profile) profile(kernel_, geometry.data(), geometry.size());
    return geometry;
  }

 private:
  // One feature's term for each basis row. A spline's factors are summed as logarithms.
  Values terms(double x, const Values& z) const {
    const double scale = definition_.scale;
    switch (definition_.geometry) {
      case Geometry::dot:
        return scale * scale * x * z;
      case Geometry::squared_distance:
        return (scale * (z - x)).square();
      case Geometry::manhattan:
        return scale * (z - x).abs();
      case Geometry::chi_square:
        return scale * (z - x).square() / (z + x).max(std::numeric_limits<double>::min());
      case Geometry::minimum:
        return scale * z.min(x);
      default:
        return z.unaryExpr([&](double own) {
          const double factor = cardinal_spline(kernel_.degree, scale * (own - x));
          return std::log(std::max(factor, kLeastFactor));
        });
    }
  }

  const Kernel& kernel_;
  const KernelDefinition definition_;
  const Rows& columns_;
  Values column_;
};

double squared_outputs(const Rows& coefficients, const Values& kernel_values) {
  return coefficients.visit([&](const auto& view) {
    double total = 0;
    for (Index output = 0; output < view.rows; ++output) {
      double sum = 0;
      view.for_each(output, [&](Index row, double own) { sum += own * kernel_values[row]; });
      total += sum * sum;
    }
    return total;
  });
}

}  // namespace

Vector relevance(const Kernel& kernel, const Rows& columns, const Rows& coefficients,
                 const Rows& queries, ThreadPool& pool) {
  const Index count = queries.rows(), width = queries.cols();
  const Values at_zero = columns.sparse() ? Probe(kernel, columns).at_zero() : Values();
  Matrix sums = Matrix::Zero(width, kQueryBlocks);
  // One query of each block at a time, which keeps the tasks short and the sums in a fixed order.
  for (Index first = 0; first < count; first += kQueryBlocks) {
    pool.for_each(std::min(kQueryBlocks, count - first), [&](Index block) {
      Probe probe(kernel, columns);
      Vector query(width), next(width);
      queries.copy_row(first + block, query.data());
      queries.copy_row((first + block + 1) % count, next.data());
      const double length = query.squaredNorm();
      const Values geometry = probe.geometry(query, at_zero);
      const Values before = probe.kernel_values(geometry, length);
      for (Index j = 0; j < width; ++j) {
        const double from = query[j], to = next[j];
        if (from == to) continue;
        const Values after = probe.kernel_values(geometry + probe.change(j, from, to),
                                                 length - from * from + to * to);
        sums(j, block) += squared_outputs(coefficients, after - before);
      }
    });
  }
  return sums.rowwise().sum();
}

}  // namespace svmcore::features
