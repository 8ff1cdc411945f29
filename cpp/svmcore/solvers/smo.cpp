// The outer level of SMO: choose a working set, solve it, update the active residuals, shrink.
#include "svmcore/solvers/smo.hpp"

#include <utility>

#include "svmcore/kernels/source.hpp"
#include "svmcore/linalg/row_products.hpp"
#include "svmcore/solvers/block_smo.hpp"
#include "svmcore/solvers/dual_setup.hpp"
#include "svmcore/solvers/face_newton.hpp"
#include "svmcore/solvers/residuals.hpp"

namespace svmcore {
namespace {

// Problems this small are one working set, solved in one round.
constexpr Index kTinyProblem = 384;
constexpr int kPolishRounds = 12;
// A round ends when its violation has fallen to this share; a larger one if other variables wait.
constexpr double kPartialFall = 0.2, kWholeFall = 0.02;
// Sleeping variables are woken once on the way, when the violation has fallen to this share.
constexpr double kWakeFall = 0.02;
// Crawling must cost this many Newton factorisations first, as steps that meet bounds follow one.
constexpr double kNewtonPatience = 16;

// What the float32 and float64 phases share.
struct Search {
  Dataset& data;
  Run& run;
  const SmoOptions& options;
  DualState& state;
  Residuals& residuals;
  Vector diagonal;  // of K + diag(ridge)
  double scale;     // of the residuals at the start
  double objective = 0;
  Index steps = 0;
  bool used_newton = false;

  void recompute_objective() {
    const DualProblem& problem = state.problem;
    objective = problem.epsilon.dot(state.beta.cwiseAbs()) -
                0.5 * state.beta.dot(problem.target + state.residual);
  }
};

template <class T>
class Phase {
  static constexpr bool kFloat = std::is_same_v<T, float>;

 public:
  explicit Phase(Search& search)
      : s_(search),
        state_(search.state),
        problem_(state_.problem),
        active_(state_, s_.run.pool),
        targets_(s_.residuals.map.targets(active_.variables())),
        kernel_(make_operator<T>(s_.data, targets_.rows, s_.run.pool)),
        block_(state_, s_.diagonal, *kernel_),
        block_limit_(choose_block_limit()),
        lease_(s_.data.working_sets, BlockSmo<T>::bytes(std::min(block_limit_, problem_.size())),
               s_.run.pool),
        seen_(problem_.size()),
        excluded_(problem_.size()) {
    kernel_->set_active(targets_.rows);
  }

  // Moves to a starting point.
  void jump(const Move& move) { apply(move, false); }

  // Returns false if float32 has done what it can, and float64 must take over.
  bool descend() {
    const double tol = s_.run.tol;
    const double goal = kFloat ? std::max(0.95 * tol, 1e-5 * s_.scale) : tol;
    double wake_below = kInfinity;
    for (int disappointments = 0, futile_rounds = 0;;) {
      double violation = worst_violation(active_.scan());
      if (wake_below == kInfinity) wake_below = kWakeFall * violation;
      if (!active_.complete() && violation <= std::max(goal, wake_below)) {
        wake_below = 0;
        violation = wake();
      }
      if (violation <= goal) {
        if (goal > tol) return false;
        violation = confirm();
        disappointments += violation > tol;
      }
      // Until it is confirmed, a violation does not count as within the tolerance.
      const bool confirmed = confirmed_at_ == s_.steps;
      if (!s_.run.proceed(
              s_.steps, s_.objective,
              confirmed ? violation : std::max(violation, std::nextafter(tol, kInfinity)))) {
        break;
      }
      futile_rounds += violation < noise_floor();
      const bool moved = round(violation, goal);
      if (kFloat && (too_coarse_ || !moved || disappointments > 3)) return false;
      if (!moved || disappointments > 8 || futile_rounds > 40) break;
    }
    finish();
    if (!s_.options.refits) kernel_->release();
    return true;
  }

 private:
  // The largest working set that two threads can each hold.
  Index choose_block_limit() const {
    const bool dear = kernel_->cached() || s_.data.source(s_.run.pool).dear();
    Index size = kernel_->block_fills_cache() ? 648 : dear ? 1536 : 3072;
    while (size > 24 && BlockSmo<T>::bytes(size) > s_.data.working_sets.total / 2)
      size = 2 * size / 3;
    return size;
  }

  // Free variables move again and again, so a working set should hold them all.
  Index block_size() const {
    return std::min(std::max<Index>(1024, 2 * active_.free_count()), 2 * block_limit_ / 3);
  }

  double wake() {
    if (!active_.complete()) {
      s_.residuals.catch_up(active_.wake(), *kernel_);
      retarget();
    }
    return worst_violation(active_.scan());
  }

  double confirm() {
    if (s_.options.confirm) s_.residuals.confirm(active_, s_.run.tol);
    confirmed_at_ = s_.steps;
    // Slopes that agree to the last bit do so by chance.
    return std::max(worst_violation(active_.scan()),
                    active_.free_count() > 1 ? 2e-16 * s_.scale : 0);
  }

  void retarget() {
    targets_ = s_.residuals.map.targets(active_.variables());
    kernel_->set_active(targets_.rows);
  }

  // Below this, a violation is the rounding of float64.
  double noise_floor() const { return 4e-16 * (s_.scale + 4 * largest_term_); }

  void finish() {
    Report& report = s_.run.report;
    if (report.status != Status::converged) {
      wake();
      report.violation = confirm();
      if (report.violation <= s_.run.tol && report.status != Status::stopped) {
        report.status = Status::converged;
      }
    } else if (s_.run.polish) {
      polish();
    }
  }

  // Keeps the converged point if the extra steps do not improve on it.
  void polish() {
    const double goal = std::max(1e-12 * s_.scale, 8 * noise_floor());
    const Vector beta = state_.beta, residual = state_.residual;
    const double before = s_.run.report.violation;
    double violation = before;
    for (int k = 0; k < kPolishRounds && violation > goal; ++k) {
      newton_step(free_variables(), 1e8);
      violation = worst_violation(active_.scan());
      if (violation <= goal || s_.steps >= s_.run.budget()) break;
      solve_block(active_.variables(), std::max(goal, 1e-3 * violation));
      violation = worst_violation(active_.scan());
    }
    violation = confirm();
    if (violation <= before) {
      s_.run.proceed(s_.steps, s_.objective, violation);
    } else {
      state_.beta = beta, state_.residual = residual;
    }
  }

  // Returns whether anything moved.
  bool round(double violation, double goal) {
    if (s_.options.shrinking && !kernel_->cached() && problem_.size() > kTinyProblem &&
        active_.shrink())
      retarget();
    const Index size = block_size();
    const bool whole = 2 * active_.size() <= 3 * size &&
                       (!kernel_->block_fills_cache() || active_.size() <= kTinyProblem);
    if (whole) {
      working_set_ = active_.variables();
    } else {
      choose_working_set(size);
    }
    const double fall = !whole ? kPartialFall : problem_.size() > kTinyProblem ? kWholeFall : 1e-4;
    const bool moved = solve_block(working_set_, std::max(0.9 * goal, fall * violation));
    return consider_newton() || moved;
  }

  // The last round's free variables, newest first, and the worst violators from both ends.
  void choose_working_set(Index size) {
    IndexList kept;
    for (const Index i : by_age_) {
      if (active_.offsets(i).free() && std::ssize(kept) < size / 2) kept.push_back(i);
    }
    const Index ends = 2 * problem_.groups();
    by_age_.clear();
    if (kernel_->block_fills_cache()) {
      active_.add_worst_violators(std::min<Index>(96, size / 2) / ends, seen_, by_age_);
      for (Index i = 0; i < problem_.size(); ++i) excluded_[i] = !seen_[i];
      for (const Index i : by_age_) seen_[i] = true;
    }
    for (const Index i : kept) excluded_[i] = true;
    const Index room = size - std::ssize(kept), first_random = std::ssize(by_age_);
    if (!kernel_->block_fills_cache()) {
      // A variable that runs to its bound is done at once, so then any violator is worth a place.
      const double share = 0.375 * std::min(1.0, 2 * bounded_share_);
      active_.add_random_violators(Index(share * double(room)), excluded_, by_age_);
    }
    const Index random = std::ssize(by_age_) - first_random;
    active_.add_worst_violators((room - random) / ends, excluded_, by_age_);
    for (const Index i : kept) excluded_[i] = false;
    by_age_.insert(by_age_.end(), kept.begin(), kept.end());
    working_set_ = by_age_;
    std::ranges::sort(working_set_);
    working_set_.erase(std::ranges::unique(working_set_).begin(), working_set_.end());
  }

  bool solve_block(const IndexList& variables, double goal) {
    const Index size = std::ssize(variables);
    const Move move =
        block_.solve(variables, goal, std::min(8 * size + 100, s_.run.budget() - s_.steps));
    s_.steps += block_.steps();
    s_.run.report.indefinite |= block_.met_negative_curvature();
    // The share of the work that only shuffled free variables, which a Newton step would spare.
    Index shuffled = 0, bounded = 0;
    for (std::size_t k = 0; k < move.variables.size(); ++k) {
      const Index i = move.variables[k];
      const bool ends_free = state_.offsets(i, move.values[k]).free();
      shuffled += active_.offsets(i).free() && ends_free;
      bounded += !ends_free && move.values[k] != 0;
    }
    const Index moved = std::ssize(move.variables);
    bounded_share_ = double(bounded) / double(std::max<Index>(moved, 1));
    crawl_work_ +=
        kernel_->product_cost(shuffled, active_.size()) +
        20.0 * double(size + 100) * double(std::max<Index>(0, block_.steps() - moved + shuffled));
    apply(move, size == active_.size());
    return moved > 0;
  }

  IndexList free_variables() const {
    IndexList free;
    for (const Index i : active_.variables()) {
      if (active_.offsets(i).free()) free.push_back(i);
    }
    return free;
  }

  // Takes a Newton step once crawling has cost more than the step will, so that neither method
  // can waste much more than the other spends.
  bool consider_newton() {
    if (crawl_work_ < next_newton_check_) return false;
    IndexList free = free_variables();
    const auto most = Index(std::sqrt(s_.data.newton_blocks.total / sizeof(double)));
    if (std::ssize(free) > std::max<Index>(most, 16)) {
      std::ranges::rotate(free, free.begin() + s_.steps % std::ssize(free));
      free.resize(std::max<Index>(most, 16));
    }
    const double n = double(free.size());
    const double cost = n * n * (n + 200 + 4 * s_.data.source(s_.run.pool).cost()) +
                        kernel_->product_cost(std::ssize(free), active_.size());
    next_newton_check_ = 0.5 * kNewtonPatience * cost;
    if (crawl_work_ < kNewtonPatience * cost) return false;
    const Index before = moves_;
    crawl_work_ = std::min(0.0, kNewtonPatience * cost - 2 * newton_step(free, crawl_work_));
    return moves_ > before;
  }

  // Returns the work done.
  double newton_step(const IndexList& free, double max_work) {
    if (free.size() < 2) return 0;
    ThreadPool& pool = s_.run.pool;
    FaceStep step;
    {
      const Allowance::Lease lease(s_.data.newton_blocks, 8.0 * double(free.size() * free.size()),
                                   pool);
      step = minimise_on_face(state_, free, hessian_block(problem_, free, s_.data, pool), max_work,
                              pool);
    }
    s_.run.report.indefinite |= step.negative_curvature;
    s_.used_newton |= !step.move.variables.empty();
    apply(step.move, false);
    return step.work;
  }

  // `from_block` says that the move is the block's, whose rows then cover all active variables.
  void apply(const Move& move, bool from_block) {
    const Index count = std::ssize(move.variables);
    if (count == 0) return;
    const Vector response = from_block ? block_.response() : Vector();
    const Vector before = state_.residual(move.variables);
    Vector changes(count);
    for (Index k = 0; k < count; ++k) {
      const Index i = move.variables[k];
      const double value = move.values[k];
      changes[k] = value - state_.beta[i];
      s_.objective += problem_.epsilon[i] * (std::abs(value) - std::abs(state_.beta[i]));
      state_.beta[i] = value;
      active_.record(i, changes[k]);
      seen_[i] = true;
      watch_size(i, value);
    }
    s_.residuals.add_drift<T>(move.variables, as_span(changes));
    if (from_block) {
      state_.residual(Indices(active_.variables())) -= response;
    } else {
      const auto sources = s_.residuals.map.sources(move.variables, as_span(changes));
      s_.residuals.subtract(active_.variables(), targets_,
                            kernel_->product(sources.rows, sources.coefficients));
      state_.residual(move.variables) -= problem_.ridge(move.variables).cwiseProduct(changes);
    }
    s_.objective -= 0.5 * changes.dot(before + state_.residual(move.variables));
    confirmed_at_ = -1;
    ++moves_;
  }

  void watch_size(Index i, double value) {
    too_coarse_ |= kFloat && !(s_.residuals.float_noise(i, value) < 2e-3 * s_.scale);
    const double term = std::abs(value * s_.diagonal[i]);
    largest_term_ = std::max(largest_term_, term);
    const bool no_end = std::isinf(value > 0 ? problem_.upper[i] : problem_.lower[i]);
    const bool convex = problem_.ridge[i] > 0 && s_.data.kernel.surely_semidefinite();
    const double size = std::abs(value) * std::max(std::abs(s_.diagonal[i]), typical_diagonal_);
    if (!kFloat && no_end && !convex && !(size < 1e12 * s_.scale)) throw Unbounded();
  }

  Search& s_;
  DualState& state_;
  const DualProblem& problem_;
  ActiveSet active_;
  RowMap::Targets targets_;
  std::unique_ptr<KernelOperator<T>> kernel_;
  BlockSmo<T> block_;
  Index block_limit_;
  Allowance::Lease lease_;
  IndexList working_set_, by_age_;
  std::vector<char> seen_, excluded_;
  double typical_diagonal_ = s_.diagonal.isZero(0) ? 1 : s_.diagonal.cwiseAbs().mean();
  double bounded_share_ = 1;  // of the variables that the last round moved
  double crawl_work_ = 0, next_newton_check_ = 0, largest_term_ = 0;
  Index confirmed_at_ = -1, moves_ = 0;
  bool too_coarse_ = false;
};

// The mean slope of the free variables, or the middle of the range that the others allow.
double group_multiplier(const DualState& state, int group) {
  Extremes extremes;
  double total = 0, free = 0;
  for (Index i = state.problem.group_begin(group); i < state.problem.group_end(group); ++i) {
    const auto [up, down] = state.offsets(i);
    extremes.up = std::max(extremes.up, state.residual[i] + up);
    extremes.down = std::min(extremes.down, state.residual[i] + down);
    if (up == down) total += state.residual[i] + up, ++free;
  }
  return free > 0 ? total / free : extremes.middle();
}

DualSolution solve_merged(const DualProblem& problem, const DualStart& start, Dataset& data,
                          const SmoOptions& options, Run& run) {
  const Index size = problem.size();
  const IndexList everyone = index_range(size);
  const Vector kernel_diagonal = hessian_diagonal(problem, data, run.pool);
  DualState state{problem, Vector::Zero(size), problem.target};
  Residuals residuals(state, data, kernel_diagonal, run.pool);
  const bool has_float = data.source(run.pool).has_float_tiles();
  if (start.values.size() > 0) {
    state.beta = start.beta;
    state.residual -= start.values + problem.ridge.cwiseProduct(start.beta);
    const Vector history = 4 * start.beta;
    has_float ? residuals.add_drift<float>(everyone, as_span(history))
              : residuals.add_drift<double>(everyone, as_span(history));
  }
  const Vector first = feasible_point(problem, start.beta);
  Move opening;
  double noise = 0;
  for (Index i = 0; i < size; ++i) {
    noise = std::max(noise, residuals.float_noise(i, first[i]));
    if (first[i] != state.beta[i])
      opening.variables.push_back(i), opening.values.push_back(first[i]);
  }
  double scale = 0.5 * (problem.target.maxCoeff() - problem.target.minCoeff());
  if (scale == 0) scale = first.cwiseProduct(kernel_diagonal).cwiseAbs().maxCoeff();
  if (scale == 0) scale = 1;

  Search search{data, run, options, state, residuals, kernel_diagonal + problem.ridge, scale};
  search.recompute_objective();
  bool finished = false;
  if (has_float && !run.polish && noise < 2e-3 * scale && scale > 1e-8 && scale < 1e8 &&
      search.diagonal.cwiseAbs().maxCoeff() < 1e20) {
    Phase<float> phase(search);
    phase.jump(std::exchange(opening, {}));
    finished = phase.descend();
    if (!finished) {
      residuals.recompute(everyone);
      search.recompute_objective();
    }
  }
  if (!finished) {
    Phase<double> phase(search);
    phase.jump(opening);
    phase.descend();
  }
  if (search.used_newton) run.mention("newton");
  DualSolution solution{state.beta,
                        problem.target - state.residual - problem.ridge.cwiseProduct(state.beta)};
  for (int g = 0; g < problem.groups(); ++g) solution.offsets[g] = group_multiplier(state, g);
  return solution;
}

}  // namespace

DualSolution solve_by_smo(const DualProblem& problem, const DualStart& start, Dataset& data,
                          const SmoOptions& options, Run& run) {
  run.begin("smo", std::max<Index>(10'000'000, 200 * problem.size()));
  const MergedProblem merged(problem, data.twins(run.pool));
  DualSolution solution = solve_merged(merged.problem, merged.merge(start), data, options, run);
  run.report.indefinite &= !data.kernel.surely_semidefinite();
  return merged.split(solution);
}

}  // namespace svmcore
