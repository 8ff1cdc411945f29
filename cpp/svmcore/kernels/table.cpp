#include "svmcore/kernels/table.hpp"

#include "svmcore/core/per_thread.hpp"
#include "svmcore/core/simd.hpp"

#include "svmcore/linalg/row_products.hpp"

namespace svmcore {
namespace {

// The work of reading one value from a matrix that is too large for the processor's caches.
constexpr double kLookupCost = 40;
constexpr Index kLookupsPerTask = 30'000;
// A float32 block only steers the search, so a value beyond its range may be cut down.
constexpr double kFloatRange = 1e30;

template <class Use>
void visit_dense(const Rows& values, Use&& use) {
  values.visit([&]<class View>(const View& view) {
    if constexpr (View::kSparse) {
      throw std::invalid_argument("a precomputed kernel matrix must be dense");
    } else {
      use(view);
    }
  });
}

class TableTargets final : public TargetRows<double> {
 public:
  TableTargets(const Table& table, Indices rows)
      : TargetRows(table.places_of(rows)), table_(table) {}

  void sweep(Indices sources, ThreadPool& pool, const Sink& sink) const override {
    constexpr Index kWidth = kPanel<double>;
    const Index block = round_up(1 + kLookupsPerTask / (1 + std::ssize(sources)), kWidth);
    pool.for_blocks(size(), block, [&](Index begin, Index end) {
      alignas(64) double tile[kTileSources * kWidth];
      for (Index t = begin; t < end; t += kWidth) {
        const Indices places = Indices(rows_).subspan(t, std::min(kWidth, end - t));
        for (Index first = 0; first < std::ssize(sources); first += kTileSources) {
          const Index count = std::min(kTileSources, std::ssize(sources) - first);
          for (Index s = 0; s < count; ++s) {
            table_.gather(sources[first + s], places, tile + s * kWidth);
            std::fill(tile + s * kWidth + places.size(), tile + (s + 1) * kWidth, 0.0);
          }
          sink({t, std::ssize(places), first, count, tile});
        }
      }
    });
  }

  Vector multiply(Indices sources, const Vector& coefficients, ThreadPool& pool) const override {
    return table_.multiply(rows_, sources, coefficients, pool);
  }

 private:
  const Table& table_;
};

class TableSource final : public KernelSource {
 public:
  explicit TableSource(Table table) : table_(std::move(table)) {}

  Vector diagonal(Indices rows, ThreadPool&) const override {
    Vector values(rows.size());
    visit_dense(table_.values, [&](const auto& view) {
      for (Index i = 0; i < values.size(); ++i) {
        values[i] = view.at(table_.place(rows[i]), table_.place(rows[i]));
      }
    });
    return values;
  }
  double cost() const override { return kLookupCost; }
  bool expensive() const override { return false; }
  bool in_integers(Precision) const override { return table_.in_integers; }
  const Table* table() const override { return &table_; }

 private:
  std::unique_ptr<TargetRows<double>> double_targets(Indices rows, Reuse,
                                                     ThreadPool&) const override {
    return std::make_unique<TableTargets>(table_, rows);
  }

  Table table_;
};

// Compares a square block with its mirror image, which is first copied along its own rows.
template <class S>
void inspect_block(const DenseRows<S>& view, Index row, Index column, Index size,
                   Eigen::Array3d& extremes) {
  using Block = Eigen::Array<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const Index height = std::min(size, view.rows - row), width = std::min(size, view.rows - column);
  Block& mirror = per_thread<Block>();
  mirror.resize(size, size + 8);  // rows a power of two apart would share cache sets
  for (Index j = 0; j < width; ++j) {
    double* const out = &mirror(j, 0);
    for (Index i = 0; i < height; ++i) out[i] = view.at(column + j, row + i);
  }
  Eigen::ArrayXd own(width), other(width);
  for (Index i = 0; i < height; ++i) {
    for (Index j = 0; j < width; ++j) own[j] = view.at(row + i, column + j);
    other = mirror.col(i).head(width);
    extremes[0] = std::max(extremes[0], own.abs().max(other.abs()).maxCoeff());
    extremes[1] = std::max(extremes[1], (own - other).abs().maxCoeff());
    extremes[2] += (0 * own + 0 * other).sum();  // NaN unless all are finite
  }
}

// K·v and Kᵀ·v differ, for a vector of unrelated numbers, unless K is symmetric. Both come from one
// pass along memory, which is three times as quick as comparing entries.
template <class S>
MatrixExtremes probe_symmetry(const DenseRows<S>& view, ThreadPool& pool) {
  constexpr Index kParts = 16, kRowsPerTask = 64;
  const Index size = view.rows;
  const Vector v =
      Vector::NullaryExpr(size, [](Index i) { return 1.5 + 0.5 * std::sin(double(i * i)); });
  Vector forward(size), largest(size);
  const Vector backward = sum_blocks<Vector>(
      size, kRowsPerTask, kParts, Vector::Zero(size), pool,
      [&](Index begin, Index end, Vector& total) {
        for (Index i = begin; i < end; ++i) {
          forward[i] = row_dot(view, i, v.data());
          add_row(view, i, v[i], total.data());
          largest[i] = Eigen::Vector<S, Eigen::Dynamic>::Map(view.data + i * view.row_stride, size)
                           .cwiseAbs()
                           .maxCoeff();
        }
      });
  return {largest.maxCoeff(),
          forward.allFinite() ? (forward - backward).cwiseAbs().maxCoeff() : kInfinity};
}

}  // namespace

IndexList Table::places_of(Indices rows) const {
  IndexList out(rows.size());
  std::ranges::transform(rows, out.begin(), [&](Index row) { return place(row); });
  return out;
}

template <class T>
void Table::gather(Index source, Indices target_places, T* out) const {
  visit_dense(values, [&](const auto& view) {
    const auto* row = view.data + place(source) * view.row_stride;
    for (std::size_t t = 0; t < target_places.size(); ++t) {
      const double value = row[target_places[t] * view.col_stride];
      out[t] = T(sizeof(T) == 4 ? std::min(std::max(value, -kFloatRange), kFloatRange) : value);
    }
  });
}

template void Table::gather(Index, Indices, float*) const;
template void Table::gather(Index, Indices, double*) const;

void Table::prefetch(Index source, Indices target_places) const {
  visit_dense(values, [&](const auto& view) {
    const auto* row = view.data + place(source) * view.row_stride;
    for (const Index target : target_places) simd::prefetch<2>(row + target * view.col_stride);
  });
}

Vector Table::multiply(Indices target_places, Indices sources, const Vector& coefficients,
                       ThreadPool& pool) const {
  const Index count = std::ssize(sources);
  Vector out = Vector::Zero(target_places.size());
  visit_dense(values, [&]<class View>(const View& view) {
    std::vector<const typename View::Scalar*> rows(count);
    for (Index s = 0; s < count; ++s) rows[s] = view.data + place(sources[s]) * view.row_stride;
    // Four sources at a time keep four streams from memory going. Long runs of targets suit a
    // source that lies along memory, and short ones the other way round.
    const Index least = view.col_stride <= view.row_stride ? 1024 : 4;
    const Index block = std::max(least, kLookupsPerTask / (1 + count));
    pool.for_blocks(out.size(), block, [&](Index begin, Index end) {
      const double* c = coefficients.data();
      double* const totals = out.data();
      Index s = 0;
      for (; s + 4 <= count; s += 4) {
        const auto *r0 = rows[s], *r1 = rows[s + 1], *r2 = rows[s + 2], *r3 = rows[s + 3];
        const double c0 = c[s], c1 = c[s + 1], c2 = c[s + 2], c3 = c[s + 3];
        for (Index t = begin; t < end; ++t) {
          const Index at = target_places[t] * view.col_stride;
          totals[t] += (c0 * r0[at] + c1 * r1[at]) + (c2 * r2[at] + c3 * r3[at]);
        }
      }
      for (; s < count; ++s) {
        for (Index t = begin; t < end; ++t) {
          totals[t] += c[s] * rows[s][target_places[t] * view.col_stride];
        }
      }
    });
  });
  return out;
}

Table table_of_matrix(const Rows& matrix, bool symmetric) {
  Table table;
  visit_dense(matrix, [&](auto view) {
    // A symmetric matrix can be read in whichever direction is contiguous.
    if (!symmetric || view.row_stride < view.col_stride) {
      std::swap(view.rows, view.cols), std::swap(view.row_stride, view.col_stride);
    }
    table.values = view;
  });
  return table;
}

std::unique_ptr<KernelSource> make_table_source(Table table) {
  return std::make_unique<TableSource>(std::move(table));
}

MatrixExtremes inspect_square_matrix(const Rows& matrix, ThreadPool& pool) {
  constexpr Index kBlock = 256;  // a block and its mirror image fit in the second-level cache
  constexpr double kSurelySymmetric = 1e-9;
  MatrixExtremes probed{0, kInfinity};
  visit_dense(table_of_matrix(matrix, true).values, [&](const auto& view) {
    if (view.col_stride == 1) probed = probe_symmetry(view, pool);
  });
  if (probed.largest_asymmetry < kSurelySymmetric * probed.largest_entry) return probed;
  const Index size = std::min(kBlock, matrix.rows()), blocks = ceil_div(matrix.rows(), size);
  std::vector<Eigen::Array3d> by_block(blocks, Eigen::Array3d::Zero());
  visit_dense(table_of_matrix(matrix, true).values, [&](const auto& view) {
    pool.for_each(blocks, [&](Index turn) {
      const Index b = blocks - 1 - turn;  // the longest first
      for (Index c = 0; c <= b; ++c) inspect_block(view, b * size, c * size, size, by_block[b]);
    });
  });
  Eigen::Array3d all = Eigen::Array3d::Zero();
  for (const auto& some : by_block) {
    all = {std::max(all[0], some[0]), std::max(all[1], some[1]), all[2] + some[2]};
  }
  return {all[0] + all[2], all[1] + all[2]};
}

}  // namespace svmcore
