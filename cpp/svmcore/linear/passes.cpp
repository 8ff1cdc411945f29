#include "svmcore/linear/passes.hpp"

#include "svmcore/core/memory.hpp"
#include "svmcore/linear/row_kernels.hpp"

namespace svmcore::linear {
namespace {

using Products = std::span<const SharedPass::Product>;

// Measured with AVX-512, relative to a sparse multiply–add.
constexpr double kDenseEntryWork = 0.35;  // a streamed dense multiply–add
constexpr double kBlockedWork = 0.09;     // a multiply–add in a product of matrices
constexpr double kCholeskyWork = 0.15;    // one in a factorisation
constexpr double kRowWork = 4;            // the overhead of a row

// Dense rows that share each load of a weight.
constexpr int kRowsTogether = 4;
// With fewer vectors than this, interleaving them costs more than it saves.
constexpr Index kLeastInterleaved = 3;

void multiply_separately(const Features& G, Products products, ThreadPool& pool) {
  const Index n = G.X.cols();
  pool.for_blocks(G.size(), round_up(rows_per_task(G.X), kRowsTogether), [&](Index i, Index end) {
    G.X.visit([&]<class View>(const View& view) {
      if constexpr (!View::kSparse) {
        for (; i + kRowsTogether <= end; i += kRowsTogether) {
          if (i + 3 * kRowsTogether <= end) {
            for (int r = 2 * kRowsTogether; r < 3 * kRowsTogether; ++r)
              prefetch_row(view, G.rows[i + r]);
          }
          for (const auto [w, out] : products) {
            dense_dots<kRowsTogether>(view, &G.rows[i], w, G.constant * w[n], out + i);
          }
        }
      }
      for (; i < end; ++i) {
        for (const auto [w, out] : products) out[i] = dot(view, G.rows[i], w) + G.constant * w[n];
      }
    });
  });
}

// Sparse rows meet all the vectors' weights for a feature in adjacent memory. Features without a
// weight share one slot of zeros, which keeps the table of an L1 fit in the cache.
void multiply_interleaved(const Features& G, Products products, ThreadPool& pool) {
  constexpr int kLanes = simd::kLanes<double>;
  const Index n = G.X.cols(), count = std::ssize(products);
  std::vector<std::int32_t> slots(n, 0);
  for (const auto [w, out] : products) {
    for (Index j = 0; j < n; ++j) slots[j] |= w[j] != 0;
  }
  std::int32_t used = 1;
  for (std::int32_t& slot : slots) slot = slot ? used++ : 0;
  const Buffer<double> table(Index{used} * kLanes * 2);
  for (Index first = 0; first < count; first += 2 * kLanes) {
    const Products some = products.subspan(first, std::min<Index>(2 * kLanes, count - first));
    const Index size = std::ssize(some);
    std::fill_n(table.data(), 2 * kLanes, 0.0);
    for (Index j = 0; j < n; ++j) {
      if (slots[j] == 0) continue;
      double* entry = &table[Index{slots[j]} * 2 * kLanes];
      std::fill_n(entry, 2 * kLanes, 0.0);
      for (Index k = 0; k < size; ++k) entry[k] = some[k].in[j];
    }
    pool.for_blocks(G.size(), rows_per_task(G.X), [&](Index begin, Index end) {
      visit_sparse(G.X, [&](const auto& view) {
        for (Index i = begin; i < end; ++i) {
          simd::Pack<double> low{}, high{};
          view.for_each(G.rows[i], [&](Index j, double x) {
            const double* entry = &table[Index{slots[j]} * 2 * kLanes];
            low += x * simd::load(entry), high += x * simd::load(entry + kLanes);
          });
          double totals[2 * kLanes];
          simd::store(totals, low), simd::store(totals + kLanes, high);
          for (Index k = 0; k < size; ++k) some[k].out[i] = totals[k] + G.constant * some[k].in[n];
        }
      });
    });
  }
}

// Adds rows [begin, end) to the sums, which stand `stride` apart.
void add_rows(const Features& G, Products products, Index begin, Index end, double* sums) {
  const Index width = G.width();
  G.X.visit([&](const auto& view) {
    for (Index i = begin; i < end; ++i) {
      double* sum = sums;
      for (const auto [weights, out] : products) {
        if (weights[i] != 0) {
          add(view, G.rows[i], weights[i], sum);
          sum[width - 1] += weights[i] * G.constant;
        }
        sum += width;
      }
    }
  });
}

void multiply_transposed(const Features& G, Products products, ThreadPool& pool) {
  const Index count = std::ssize(products), width = G.width();
  if (G.X.sparse() && count > 1) {
    // Scattered sums stay in the cache only one at a time.
    return pool.for_each(count, [&](Index k) {
      std::fill_n(products[k].out, width, 0.0);
      add_rows(G, products.subspan(k, 1), 0, G.size(), products[k].out);
    });
  }
  const Vector sums = sum_blocks<Vector>(
      G.size(), rows_per_task(G.X),
      std::min<Index>(affordable_parts(G.X, G.size()), 1 + 32 / count), Vector::Zero(width * count),
      pool,
      [&](Index begin, Index end, Vector& sum) { add_rows(G, products, begin, end, sum.data()); });
  for (Index k = 0; k < count; ++k) std::copy_n(&sums[k * width], width, products[k].out);
}

}  // namespace

void SharedPass::times(const Features& G, const Matrix& in, Matrix& out) {
  out.resize(G.size(), in.cols());
  for (Index k = 0; k < in.cols(); ++k) forward_.push_back({&in(0, k), &out(0, k)});
}

void SharedPass::transpose_times(const Features& G, const Matrix& in, Matrix& out) {
  out.resize(G.width(), in.cols());
  for (Index k = 0; k < in.cols(); ++k) transposed_.push_back({&in(0, k), &out(0, k)});
}

void SharedPass::run(const Features& G, ThreadPool& pool) {
  if (G.X.sparse() && std::ssize(forward_) >= kLeastInterleaved) {
    multiply_interleaved(G, forward_, pool);
  } else if (!forward_.empty()) {
    multiply_separately(G, forward_, pool);
  }
  if (!transposed_.empty()) multiply_transposed(G, transposed_, pool);
  forward_.clear(), transposed_.clear();
}

Work::Work(const Features& G)
    : width(double(G.width())),
      entries_per_row(1 + double(G.X.stored()) / double(G.X.rows())),
      per_row(kRowWork + entries_per_row * (G.X.sparse() ? 1 : kDenseEntryWork)),
      sparse(G.X.sparse()) {}

double Work::outer_products(double rows) const {
  const double blocked = width * (1 + 0.5 * kBlockedWork * width);
  return rows * (sparse ? std::min(blocked, 0.5 * entries_per_row * entries_per_row) : blocked);
}

double Work::inner_products(double rows) const {
  return 0.5 * rows * rows * (sparse ? per_row : kBlockedWork * width) + pass(3 * rows);
}

double Work::cholesky(double size) { return size * size * (2 + kCholeskyWork * size / 6); }

}  // namespace svmcore::linear
