// The optimum has few columns in use, and few terms on or within their margins. Each round solves
// the programme over some of both, from the last round's basis. Then the terms that fall short
// enter, and the columns that would pay their price. The multipliers, divided by the largest load,
// bound the gap of the whole programme.
#include <numbers>
#include "svmcore/core/memory.hpp"
#include "svmcore/linalg/work.hpp"
#include "svmcore/solvers/linear_program.hpp"
#include "svmcore/solvers/tableau.hpp"

namespace svmcore {
namespace {

constexpr Index kMostSimplexRounds = 2000;
// A round ends after this many steps for each column, so that rounding does not build up.
constexpr Index kStepsPerColumn = 10;
// So many columns enter in a round, and this share of those in use. Terms seldom cost a step
// unless they matter, so more of them enter. They are chosen among a few times as many.
constexpr Index kLeastIntake = 24, kTermsPerColumn = 2, kRivalsPerTerm = 2, kMostRivalTerms = 600;
constexpr double kIntakeShare = 0.25;
// Two terms are alike if the squared correlation of their columns exceeds this.
constexpr double kAlikeTerms = 0.5;
// Margins are raised by up to this share of tol, each differently, so that no vertex is degenerate.
constexpr double kPerturbation = 0.02, kLargestPerturbation = 1e-7;
// An edge must descend by this share of tol, times the least price or cost.
constexpr double kLeastDescent = 0.01;
constexpr double kLargestImbalance = 0.1;  // of tol
// Terms this near their margins count as in use.
constexpr double kOnMargin = 0.05;

// The terms, or the columns, of the round's programme.
class Members {
 public:
  explicit Members(Index count) : states_(count) {}

  bool has(Index item) const { return states_[item].present; }
  bool is_basic(Index item) const { return states_[item].basic; }

  void add(Index item, bool basic) {
    State& state = states_[item];
    if (state.present) return;
    state.present = true, state.basic = basic, state.idle_rounds = 0;
    list.push_back(item);
  }

  // Some of the outsiders whose merit is above `least`.
  IndexList candidates(const Vector& merits, double least, Index count) const {
    std::vector<std::pair<double, Index>> found;
    for (Index item = 0; item < merits.size(); ++item) {
      if (merits[item] > least && !has(item)) found.emplace_back(-merits[item], item);
    }
    std::ranges::sort(found);
    IndexList ranked(found.size());
    std::ranges::transform(found, ranked.begin(), &std::pair<double, Index>::second);
    return choose_entering(ranked, std::ssize(ranked), count);
  }

  // Adds them, and returns whether there were any.
  bool admit(const Vector& merits, double least, Index count, bool basic) {
    const IndexList entering = candidates(merits, least, count);
    for (const Index item : entering) add(item, basic);
    return !entering.empty();
  }

  void note(Index item, bool basic, bool in_use) {
    State& state = states_[item];
    state.basic = basic, state.idle_rounds = in_use ? 0 : state.idle_rounds + 1;
  }

  // One that has left before may idle for twice as long, so the rounds cannot cycle.
  void drop_idle() {
    std::erase_if(list, [&](Index item) {
      State& state = states_[item];
      if (state.idle_rounds < state.patience) return false;
      state.present = false, state.patience *= 2;
      return true;
    });
  }

  IndexList list;

 private:
  struct State {
    bool present = false, basic = false;
    std::int16_t idle_rounds = 0, patience = 1;
  };
  std::vector<State> states_;
};

class Simplex {
 public:
  Simplex(const HingeProgram& program, const ImplicitFeatures& F, const SparsePenalty& penalty,
          Run& run)
      : program_(program),
        F_(F),
        penalty_(penalty),
        run_(run),
        terms_(program.size()),
        columns_(penalty.prices.size()),
        basic_offsets_(program.offsets()),
        point_{Vector::Zero(penalty.prices.size()), Vector::Zero(program.offsets())},
        multipliers_(Vector::Zero(program.size())) {
    for (Index j = 0; j < program.size(); ++j) {
      if (program.costs[j] == kInfinity) terms_.add(j, true);
    }
  }

  // Takes the columns and the terms that matter to a start. The first round finds their basis.
  void follow(const HingeSolution& start) {
    const Vector shortfalls = shortfalls_at(F_.times(start.coefficients), start.offsets);
    const Index support = (start.coefficients.array() != 0).count();
    columns_.admit(start.coefficients.cwiseAbs(), 0, support, false);
    terms_.admit(shortfalls, -kOnMargin, (shortfalls.array() > kOnMargin).count() + 3 * support,
                 true);
    if (support > 0) run_.in_time([&] { solve_round(); });
  }

  HingeSolution solve() {
    HingeSolution best = point_;
    double least = kInfinity, bound = 0;
    for (Index round = 0;; ++round) {
      const Vector values = F_.times(point_.coefficients);
      const Vector loads = loads_of(program_, F_, penalty_, multipliers_);
      const double objective = penalty_.prices.dot(point_.coefficients.cwiseAbs()) +
                               program_.loss(values, point_.offsets);
      if (objective < least) least = objective, best = point_;
      // Only multipliers that meet the offsets' equalities give a bound.
      const double imbalance = program_.offset_totals(multipliers_).lpNorm<Eigen::Infinity>();
      if (imbalance <= kLargestImbalance * run_.tol * multipliers_.sum()) {
        const double dual = multipliers_.dot(Vector::Map(program_.margins.data(), program_.size()));
        bound = std::max(bound, dual / std::max(1.0, loads.maxCoeff()));
      }
      run_.report.objective = least, run_.report.duality_gap = std::abs(least - bound);

      if (!run_.proceed(round, least, *run_.report.duality_gap / least)) return best;

      const bool grew = generate(shortfalls_at(values, point_.offsets), loads);
      // A second round that changes nothing has met the limit of float64.
      idle_rounds_ = grew || !settled_ ? 0 : idle_rounds_ + 1;
      bool sound = false;
      if (idle_rounds_ > 1 || !run_.in_time([&] { sound = solve_round(); }) || !sound) return best;
    }
  }

 private:
  Vector shortfalls_at(const Vector& values, const Vector& offsets) const {
    return Vector::Map(program_.margins.data(), program_.size()) -
           program_.terms.from_rows(values) - program_.offset_shifts(offsets);
  }

  // Terms that fall short come in crowds, of which the worst one stands for all. So a candidate
  // waits
  // if a worse one's own column would serve it nearly as well.
  IndexList unlike_terms(const Vector& shortfalls, Index count) const {
    IndexList found =
        terms_.candidates(shortfalls, 0, count + std::min(kRivalsPerTerm * count, kMostRivalTerms));
    std::ranges::stable_sort(found, {}, [&](Index j) { return -shortfalls[j]; });
    if (std::ssize(found) <= count || count > kMostRivalTerms)
      return choose_entering(found, std::ssize(found), count);
    const IndexList rows = picked(program_.terms.rows, found);
    IndexList columns, chosen, waiting;
    for (const Index row : rows) columns.push_back(F_.column_at(row));
    const Matrix alike = F_.transposed(columns, rows);

    for (Index k = 0; k < std::ssize(found) && std::ssize(chosen) < count; ++k) {
      const bool crowded = std::ranges::any_of(chosen, [&](Index c) {
        return program_.terms.signs[found[c]] == program_.terms.signs[found[k]] &&
               alike(c, k) * alike(k, c) > kAlikeTerms * alike(c, c) * alike(k, k);
      });
      (crowded ? waiting : chosen).push_back(k);
    }
    for (const Index k : choose_entering(waiting, std::ssize(waiting), count - std::ssize(chosen)))
      chosen.push_back(k);
    return picked(found, chosen);
  }

  // Returns whether anything entered.
  bool generate(const Vector& shortfalls, const Vector& loads) {
    const auto intake = [](Index in_use) {
      return kLeastIntake + Index(kIntakeShare * double(in_use));
    };
    const Index column_intake = intake((point_.coefficients.array() != 0).count());
    terms_.drop_idle(), columns_.drop_idle();
    const Index term_intake = kTermsPerColumn * intake((multipliers_.array() != 0).count());
    const IndexList terms = unlike_terms(shortfalls, term_intake);
    for (const Index j : terms) terms_.add(j, true);
    const bool columns_pay = columns_.admit(loads, 1, column_intake, false);
    // A term is most cheaply met by its own row's column.
    for (Index k = 0; k < std::min(column_intake, std::ssize(terms)); ++k) {
      columns_.add(F_.column_at(program_.terms.rows[terms[k]]), false);
    }
    return !terms.empty() || columns_pay;
  }

  // Returns false if the basis has become singular.
  bool solve_round() {
    const IndexList &terms = terms_.list, &columns = columns_.list;
    const Index size = std::ssize(terms), width = std::ssize(columns),
                n = width + program_.offsets();
    require_memory(
        3.0 * sizeof(double) * double(size) * double(n),
        "a linear programme with " + std::to_string(size) + " rows near or past their margins",
        "use a smaller C, fewer rows or penalty='l2'");
    Matrix A(size, n);
    if (width > 0)
      A.leftCols(width) = F_.transposed(columns, picked(program_.terms.rows, terms)).transpose();
    // The columns are scaled to be as large as the offsets'.
    const double largest = width > 0 ? A.leftCols(width).cwiseAbs().maxCoeff() : 0,
                 scale = largest > 0 ? largest : 1;
    const double perturbation = std::min(kPerturbation * run_.tol, kLargestPerturbation);
    Vector margins(size), signs(size);
    std::vector<Tableau::Slopes> slopes;
    std::vector<bool> basic;
    for (const Index k : columns) {
      const double price = penalty_.prices[k] / scale, sign = penalty_.signs[k];
      slopes.push_back({sign > 0 ? -kInfinity : -price, sign < 0 ? kInfinity : price});
      basic.push_back(columns_.is_basic(k));
    }
    slopes.resize(n, {0, 0}),
        basic.insert(basic.end(), basic_offsets_.begin(), basic_offsets_.end());
    for (Index i = 0; i < size; ++i) {
      const Index j = terms[i];
      const double scatter = std::fmod(double(j) * double(j + 1) * std::numbers::phi, 1);
      signs[i] = program_.terms.signs[j] / scale;
      A.row(i).tail(program_.offsets()) = program_.coupling_of(j);
      margins[i] = program_.margins[j] * (1 + perturbation * (1 + scatter) / 2);
      slopes.push_back({-program_.costs[j], 0}), basic.push_back(terms_.is_basic(j));
    }
    A.leftCols(width).array().colwise() *= signs.array();

    Tableau tableau(A, margins, slopes, basic, run_.pool);
    if (!tableau.is_sound()) return false;
    const double least_slope =
        kLeastDescent * run_.tol *
        std::min(penalty_.prices.minCoeff() / scale, std::ranges::min(program_.costs));
    Index steps = 0;
    while (steps < kStepsPerColumn * n && tableau.step(least_slope)) ++steps;
    settled_ = steps < kStepsPerColumn * n;
    run_.work += kStreamedWork * double(steps) * double(A.size());
    read(tableau, slopes, scale);
    return tableau.is_sound();
  }

  void read(const Tableau& tableau, const std::vector<Tableau::Slopes>& slopes, double scale) {
    const Vector values = kPastMargins * tableau.values(), duals = tableau.dual_slopes();
    const std::vector<bool> basic = tableau.basic();
    point_.coefficients.setZero(), multipliers_.setZero();

    Index v = 0;
    for (const Index k : columns_.list) {
      if (!(values[v] * penalty_.signs[k] <= 0) || penalty_.signs[k] == 0)
        point_.coefficients[k] = values[v] / scale;
      columns_.note(k, basic[v], basic[v]), ++v;
    }
    for (Index k = 0; k < program_.offsets(); ++k, ++v)
      point_.offsets[k] = values[v], basic_offsets_[k] = basic[v];
    for (const Index j : terms_.list) {
      multipliers_[j] = -std::clamp(duals[v], slopes[v].below, 0.0);
      terms_.note(j, basic[v],
                  !basic[v] || program_.costs[j] == kInfinity || values[v] < kOnMargin),
          ++v;
    }
  }

  const HingeProgram& program_;
  const ImplicitFeatures& F_;
  const SparsePenalty& penalty_;
  Run& run_;
  Members terms_, columns_;
  std::vector<bool> basic_offsets_;
  HingeSolution point_;
  Vector multipliers_;
  bool settled_ = true;  // whether the last round reached its optimum
  Index idle_rounds_ = 0;
};

}  // namespace

HingeSolution solve_by_simplex(const HingeProgram& program, const ImplicitFeatures& F,
                               const SparsePenalty& penalty, const HingeSolution& start, Run& run) {
  run.begin(Method::simplex, kMostSimplexRounds);
  Simplex simplex(program, F, penalty, run);
  if (start.coefficients.size() > 0) simplex.follow(start);
  return simplex.solve();
}

}  // namespace svmcore
