#include "svmcore/models/grouped_program.hpp"

#include <Eigen/LU>
#include "svmcore/smo/setup.hpp"

namespace svmcore {
namespace {

// Totals are good to this share of the sum of all sizes.
constexpr double kTotalRounding = 1e-14;

// A basis of the vectors that the matrix sends to zero.
Matrix null_space(const Matrix& matrix) {
  if (matrix.rows() == 0) return Matrix::Identity(matrix.cols(), matrix.cols());
  const Eigen::FullPivLU<Matrix> factor(matrix);
  return factor.dimensionOfKernel() > 0 ? Matrix(factor.kernel()) : Matrix(matrix.cols(), 0);
}

Matrix solved(const Matrix& matrix, const Matrix& right) {
  return Eigen::FullPivLU<Matrix>(matrix).solve(right);
}

}  // namespace

GroupedProgram::GroupedProgram(const HingeProgram& program, const Matrix& held)
    : program_(program) {
  const Matrix free = null_space(held.transpose());  // θ = free · φ
  Matrix vectors(free.cols(), 0);
  std::vector<IndexList> members;
  std::vector<std::tuple<double, Shifts, Index>> kinds;  // of the terms, with their groups
  for (Index j = 0; j < program.size(); ++j) {
    const double sign = program.terms.signs[j];
    if (sign == 0) continue;
    auto kind = std::ranges::find_if(kinds, [&](const auto& known) {
      return std::get<0>(known) == sign && std::get<1>(known) == program.couplings[j];
    });
    if (kind == kinds.end()) {
      const Vector u = sign * free.transpose() * program.coupling_of(j);
      Index group = 0;
      while (group < vectors.cols() && vectors.col(group) != u) ++group;
      if (group == vectors.cols())
        vectors.conservativeResize(Eigen::NoChange, group + 1), members.emplace_back();
      vectors.col(group) = u;
      kind = kinds.insert(kinds.end(), {sign, program.couplings[j], group});
    }
    members[std::get<2>(*kind)].push_back(j);
  }
  for (const IndexList& own : members) {
    if (!terms_.empty()) dual.later_groups.push_back(std::ssize(terms_));
    terms_.insert(terms_.end(), own.begin(), own.end());
  }
  const Vector costs = variables(Vector::Map(program.costs.data(), program.size()));
  dual.rows = picked(program.terms.rows, terms_);
  dual.target = variables(Vector::Map(program.margins.data(), program.size()));
  dual.ridge = dual.epsilon = Vector::Zero(costs.size());
  dual.lower = costs.cwiseMin(0), dual.upper = costs.cwiseMax(0);

  const Index groups = vectors.cols();
  dual.totals.resize(groups);
  base_totals_ = solved(vectors, free.transpose() * program.offset_costs);
  to_offsets_ = free * solved(vectors.transpose(), Matrix::Identity(groups, groups));
  const Matrix directions = null_space(vectors);
  if (directions.cols() > 1) throw std::logic_error("the programme has too many groups");
  direction_ =
      directions.cols() > 0 ? Vector(directions.col(0).normalized()) : Vector::Zero(groups);
  if (directions.cols() > 0) least_transfer = -kInfinity, most_transfer = kInfinity;
  for (int g = 0; g < groups; ++g) {
    if (direction_[g] == 0) continue;
    const auto own = Eigen::seq(dual.group_begin(g), dual.group_end(g) - 1);
    const auto [from, to] =
        std::minmax({(dual.lower(own).sum() - base_totals_[g]) / direction_[g],
                     (dual.upper(own).sum() - base_totals_[g]) / direction_[g]});
    least_transfer = std::max(least_transfer, from), most_transfer = std::min(most_transfer, to);
  }
  most_transfer = std::max(most_transfer, least_transfer);
}

Vector GroupedProgram::variables(const Vector& multipliers) const {
  return Vector::NullaryExpr(std::ssize(terms_), [&](Index i) {
    return program_.terms.signs[terms_[i]] * multipliers[terms_[i]];
  });
}

Vector GroupedProgram::multipliers(const Vector& beta) const {
  Vector all = Vector::Zero(program_.size());
  all(terms_) = beta.cwiseAbs();
  return all;
}

double GroupedProgram::transfer_at(const Vector& beta) const {
  double amount = -direction_.dot(base_totals_);
  for (int g = 0; g < dual.groups(); ++g) {
    amount += direction_[g] * beta(Eigen::seq(dual.group_begin(g), dual.group_end(g) - 1)).sum();
  }
  return std::clamp(amount, least_transfer, most_transfer);
}

// Free variables take what they can, which changes the function least. Then all that have room do.
void GroupedProgram::transfer(double amount, Vector& beta) {
  for (int g = 0; g < dual.groups(); ++g) {
    dual.totals[g] = base_totals_[g] + amount * direction_[g];
    const Index begin = dual.group_begin(g), count = dual.group_end(g) - begin;
    auto own = beta.segment(begin, count).array();
    const auto lower = dual.lower.segment(begin, count).array(),
               upper = dual.upper.segment(begin, count).array();
    own = own.max(lower).min(upper);
    const Eigen::ArrayXd room = (own - lower).min(upper - own);
    const double missing = dual.totals[g] - own.sum();
    if (std::abs(missing) > kTotalRounding * own.abs().sum() && room.sum() > 0)
      own += std::clamp(missing / room.sum(), -1.0, 1.0) * room;
  }
  beta = feasible_point(dual, beta);
}

auto GroupedProgram::read(const Vector& beta, const Vector& values) const -> Reading {
  Reading reading;
  const double rounding = kTotalRounding * beta.lpNorm<1>();
  // A group without a free variable leaves its multiplier a range.
  Eigen::ArrayXd multipliers(dual.groups()), lowest(dual.groups()), highest(dual.groups());
  for (int g = 0; g < dual.groups(); ++g) {
    Extremes extremes;
    double total = 0, free = 0;
    for (Index i = dual.group_begin(g), end = dual.group_end(g); i < end; ++i) {
      const double slope = dual.target[i] - values[dual.rows[i]];
      const bool may_rise =
          beta[i]<dual.upper[i] - rounding, may_fall = beta[i]> dual.lower[i] + rounding;
      if (may_rise) extremes.up = std::max(extremes.up, slope);
      if (may_fall) extremes.down = std::min(extremes.down, slope);
      if (may_rise && may_fall) total += slope, ++free;
    }
    reading.violation = std::max(reading.violation, extremes.violation());
    multipliers[g] = free > 0 ? total / free : extremes.middle();
    lowest[g] = std::min(multipliers[g], extremes.up < extremes.down ? extremes.up : kInfinity);
    highest[g] = std::max(multipliers[g], extremes.up < extremes.down ? extremes.down : -kInfinity);
  }
  for (int g = 0; g < dual.groups(); ++g) {
    if (direction_[g] == 0) continue;
    multipliers[g] =
        std::clamp(multipliers[g] - direction_.dot(multipliers.matrix()) / direction_[g], lowest[g],
                   highest[g]);
  }
  reading.mismatch = direction_.dot(multipliers.matrix());
  reading.offsets = to_offsets_ * (multipliers.matrix() - reading.mismatch * direction_);
  return reading;
}

}  // namespace svmcore
