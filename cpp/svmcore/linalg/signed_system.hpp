#pragma once

#include "svmcore/linalg/kernel_system.hpp"

namespace svmcore {

// The map S from variables to rows: variable j adds signs[j] · xⱼ to row rows[j]. A row may have
// several variables, and a variable of sign zero touches no row.
struct SignedRows {
  IndexList rows = {};
  std::vector<double> signs = {};

  Index size() const { return std::ssize(rows); }
  void add(Index row, double sign) { rows.push_back(row), signs.push_back(sign); }

  // S · x
  Vector to_rows(const Vector& x, Index row_count) const {
    Vector out = Vector::Zero(row_count);
    for (Index j = 0; j < size(); ++j) out[rows[j]] += signs[j] * x[j];
    return out;
  }
  // Sᵀ · values
  Vector from_rows(const Vector& values) const {
    return Vector::NullaryExpr(size(), [&](Index j) { return signs[j] * values[rows[j]]; });
  }
  // The diagonal of S diag(weights) Sᵀ
  Vector weights_of_rows(const Vector& weights, Index row_count) const {
    Vector out = Vector::Zero(row_count);
    for (Index j = 0; j < size(); ++j) out[rows[j]] += signs[j] * signs[j] * weights[j];
    return out;
  }
};

// The system of SᵀKS, solved at the size of K.
std::unique_ptr<KernelSystem> make_signed_system(const SignedRows& S, KernelSystem& rows);

}  // namespace svmcore
