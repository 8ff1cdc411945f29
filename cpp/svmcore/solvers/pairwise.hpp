// Prediction from a machine for each pair of classes. The pairs i < j come in LIBSVM's order, and
// a positive value favours i.
#pragma once

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// Machine m is intercepts[m] + Σ coefficients[e] · k(x, support[e]), for e in offsets[m]..[m + 1].
struct PairMachines {
  Index classes;
  std::span<const std::int64_t> offsets;
  std::span<const std::int32_t> support;
  std::span<const double> coefficients, intercepts;
};

// For each row of kernel values, the class that clearly wins all of its pairs, or −1 if there is
// none. Of k classes, this evaluates at most 2k machines, and not k²/2.
IndexList undefeated_classes(const PairMachines& machines,
                             const Eigen::Map<const RowMatrix>& kernel_values, ThreadPool& pool);

// The same from all the machines' values, rows × pairs, each of which may be off by its row's error
// times its machine's. Empty errors are zero. The lone machine of two classes favours the second.
IndexList clear_winners(Index classes, const Eigen::Map<const Matrix>& values,
                        const Vector& row_errors, const Vector& machine_errors, ThreadPool& pool);

// Wu, Lin and Weng's second method. With r_ij = 1 / (1 + exp(−slope · value − offset)), the chance
// that i beats j, each row gets a multiple of the p that minimises Σ (r_ji p_i − r_ij p_j)² with Σ
// p = 1. `values` is rows × pairs, and the chances are kept `least_chance` away from 0 and 1.
RowMatrix couple_pairs(Index classes, const Eigen::Map<const Matrix>& values, const Vector& slopes,
                       const Vector& offsets, double least_chance, ThreadPool& pool);

}  // namespace svmcore
