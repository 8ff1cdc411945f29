#include "svmcore/solvers/pairwise.hpp"

#include <stdexcept>

namespace svmcore {
namespace {

// A win by less than this share of the machine's terms might be rounding's.
constexpr double kClearWin = 1e-10;
// A task takes rows for about this many multiplications, so that taking them costs nothing.
constexpr Index kWorkPerTask = 1 << 16;
// The rows whose values share a cache line, and are therefore read together.
constexpr Index kRowsPerLine = 8;
// The coupling stops at this residual, relative to the first: float64 gives no more.
constexpr double kResidual = 1e-15;

Index pair_number(Index first, Index second, Index classes) {
  return first * (2 * classes - first - 3) / 2 + second - 1;
}

bool clearly_beats(Index one, Index other, const PairMachines& machines,
                   std::span<const double> kernel_values) {
  const Index m = pair_number(std::min(one, other), std::max(one, other), machines.classes);
  const std::int64_t begin = machines.offsets[m], end = machines.offsets[m + 1];
  // Checking only what is read keeps a single row quick.
  bool consistent = begin >= 0 && end <= std::ssize(machines.support);
  double value = machines.intercepts[m], size = std::abs(value);
  for (std::int64_t e = begin; consistent && e < end; ++e) {
    consistent = std::size_t(machines.support[e]) < kernel_values.size();
    if (!consistent) break;
    const double term = machines.coefficients[e] * kernel_values[machines.support[e]];
    value += term, size += std::abs(term);
  }
  if (!consistent) throw std::invalid_argument("the model's coefficients are inconsistent");
  return (one < other ? value : -value) > kClearWin * size;
}

// An undefeated class takes the lead when its turn comes, and keeps it.
template <class Beats>
Index undefeated_class(Index classes, Beats beats) {
  Index leader = 0;
  for (Index rival = 1; rival < classes; ++rival) {
    if (!beats(leader, rival)) leader = rival;
  }
  for (Index rival = 0; rival < leader; ++rival) {
    if (!beats(leader, rival)) return -1;
  }
  return leader;
}

// The minimiser is proportional to the solution of (Q + 11ᵀ) p = 1, where Q_ij = −r_ij r_ji and
// Q_ii = Σ_j r_ji². As no two classes can both beat each other, that matrix is well conditioned,
// and a few dozen conjugate-gradient steps of k² work each replace a factorisation of k³.
class Coupling {
 public:
  // `chances` holds r_ij for the pairs i < j.
  Coupling(Index classes, const Eigen::ArrayXd& chances)
      : products_(chances * (1 - chances)), diagonal_(Vector::Zero(classes)) {
    for_each_class([&](Index i, Index first, Index later) {
      const auto wins = chances.segment(first, later);
      diagonal_[i] += (1 - wins).square().sum();
      diagonal_.tail(later).array() += wins.square();
    });
  }

  Vector probabilities() const {
    const Index classes = diagonal_.size();
    const Vector scaling = (diagonal_.array() + 1).inverse();
    Vector p = Vector::Zero(classes), residual = Vector::Ones(classes), direction = scaling;
    double size = scaling.sum();
    const double goal = kResidual * kResidual * size;
    // Exact arithmetic needs at most a step for each class; the rest allow for rounding.
    for (Index step = 0; step < 3 * classes && size > goal; ++step) {
      const Vector image = times(direction);
      const double length = size / direction.dot(image), previous = size;
      p += length * direction, residual -= length * image;
      size = residual.cwiseAbs2().dot(scaling);
      direction = scaling.cwiseProduct(residual) + size / previous * direction;
    }
    return p;
  }

 private:
  // Visits each class i with the number of its first pair i < j, and the count of those pairs.
  template <class Visit>
  void for_each_class(Visit visit) const {
    for (Index i = 0, first = 0, later = diagonal_.size() - 1; later > 0; ++i, first += later--)
      visit(i, first, later);
  }

  Vector times(const Vector& p) const {
    Vector image = diagonal_.cwiseProduct(p).array() + p.sum();
    for_each_class([&](Index i, Index first, Index later) {
      const auto row = products_.segment(first, later);
      image[i] -= row.dot(p.tail(later));
      image.tail(later) -= p[i] * row;
    });
    return image;
  }

  Vector products_, diagonal_;
};

}  // namespace

IndexList undefeated_classes(const PairMachines& machines,
                             const Eigen::Map<const RowMatrix>& kernel_values, ThreadPool& pool) {
  IndexList winners(kernel_values.rows());
  const Index width = kernel_values.cols(), block = 1 + kWorkPerTask / (width + machines.classes);
  pool.for_blocks(kernel_values.rows(), block, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row) {
      const std::span values(kernel_values.data() + row * width, width);
      winners[row] = undefeated_class(machines.classes, [&](Index one, Index other) {
        return clearly_beats(one, other, machines, values);
      });
    }
  });
  return winners;
}

IndexList clear_winners(Index classes, const Eigen::Map<const Matrix>& values,
                        const Vector& row_errors, const Vector& machine_errors, ThreadPool& pool) {
  IndexList winners(values.rows());
  pool.for_blocks(values.rows(), 1 + kWorkPerTask / classes, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row) {
      winners[row] = undefeated_class(classes, [&](Index one, Index other) {
        const Index m = pair_number(std::min(one, other), std::max(one, other), classes);
        const double error = row_errors.size() ? row_errors[row] * machine_errors[m] : 0;
        return ((one < other) != (classes == 2) ? values(row, m) : -values(row, m)) > error;
      });
    }
  });
  return winners;
}

RowMatrix couple_pairs(Index classes, const Eigen::Map<const Matrix>& values, const Vector& slopes,
                       const Vector& offsets, double least_chance, ThreadPool& pool) {
  RowMatrix probabilities(values.rows(), classes);
  const Index block = kRowsPerLine * (1 + kWorkPerTask / (kRowsPerLine * classes * values.cols()));
  pool.for_blocks(values.rows(), block, [&](Index begin, Index end) {
    Matrix by_row(values.cols(), end - begin);
    for (Index pair = 0; pair < values.cols(); ++pair) {
      for (Index row = begin; row < end; ++row) by_row(pair, row - begin) = values(row, pair);
    }
    Eigen::ArrayXd chances;
    for (Index row = begin; row < end; ++row) {
      chances = -(by_row.col(row - begin).cwiseProduct(slopes) + offsets);
      chances = (1 + chances.exp()).inverse().max(least_chance).min(1 - least_chance);
      probabilities.row(row) = Coupling(classes, chances).probabilities();
    }
  });
  return probabilities;
}

}  // namespace svmcore
