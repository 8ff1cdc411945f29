// Each round solves the programme over some columns. Its multipliers α show which other columns
// would pay their price: those whose load, FᵀSα over the price, exceeds 1. Dividing α by the
// largest load makes it feasible for all columns, which bounds the gap of the whole programme.
#include "svmcore/solvers/linear_program.hpp"

namespace svmcore {
namespace {

// Fewer new columns than this would not pay for solving another programme.
constexpr Index kLeastEntering = 24;

struct Answer {
  HingeSolution solution;
  double objective = kInfinity, gap = kInfinity;
};

IndexList evenly_spaced(Indices all, Index count) {
  IndexList some;
  for (Index k = 0; k < count; ++k) some.push_back(all[k * std::ssize(all) / count]);
  return some;
}

}  // namespace

IndexList choose_entering(Indices ranked, Index worthy, Index count) {
  count = std::min(count, std::ssize(ranked));
  const Index best = count / 2;
  IndexList chosen =
      evenly_spaced(ranked.first(std::max(count, worthy)).subspan(best), count - best);
  chosen.insert(chosen.end(), ranked.begin(), ranked.begin() + best);
  return chosen;
}

Vector loads_of(const HingeProgram& program, const ImplicitFeatures& F,
                const SparsePenalty& penalty, const Vector& multipliers) {
  const Vector pull = F.transpose_times(program.terms.to_rows(multipliers, F.rows));
  return (penalty.signs.array() == 0)
      .select(pull.cwiseAbs(), pull.cwiseProduct(penalty.signs))
      .cwiseQuotient(penalty.prices);
}

HingeSolution solve_by_column_generation(const HingeProgram& program, const ImplicitFeatures& F,
                                         const SparsePenalty& penalty, Run& run) {
  const Index width = penalty.prices.size();
  const IndexList all = index_range(width);
  IndexList columns = evenly_spaced(all, std::min(width, 2 * kLeastEntering));
  Report& report = run.report;
  for (Answer best;;) {
    const Matrix transposed = F.transposed(columns, index_range(F.rows));
    const auto [solution, multipliers] = solve_linear_program(
        program, transposed, {penalty.prices(columns), penalty.signs(columns)}, run);

    const Vector loads = loads_of(program, F, penalty, multipliers);
    // The columns in use show how far rounding lifts a load.
    const double full = std::max(1.0, loads(columns).maxCoeff());
    const double excess = std::max(0.0, 1 - full / std::max(full, loads.maxCoeff()));
    report.violation = std::max(report.violation, excess);
    // A round that was cut short may be worse than the one before.
    if (run.next_solver_may_run() || !(report.objective > best.objective)) {
      best = {{Vector::Zero(width), solution.offsets},
              report.objective,
              *report.duality_gap + excess * report.objective};
      best.solution.coefficients(columns) = solution.coefficients;
    }
    if (!run.next_solver_may_run() || !(excess > run.tol)) {
      report.objective = best.objective, report.duality_gap = best.gap;
      return best.solution;
    }

    IndexList others;
    std::ranges::set_difference(all, columns, std::back_inserter(others));
    std::ranges::stable_sort(others, {}, [&](Index k) { return -loads[k]; });
    // If few pay, those that nearly do are cheaper to add now than in another round.
    const Index paying = (loads.array() > full).count(),
                room = std::max(kLeastEntering, std::ssize(columns) / 2);
    const IndexList entering =
        choose_entering(others, paying, std::min(room, kLeastEntering + 2 * paying));
    columns.insert(columns.end(), entering.begin(), entering.end());
    std::ranges::sort(columns);
  }
}

}  // namespace svmcore
