#include "svmcore/linear/dual_descent.hpp"

#include <utility>

#include "svmcore/linalg/work.hpp"
#include "svmcore/linear/certificate.hpp"
#include "svmcore/linear/dual_sweeps.hpp"

namespace svmcore::linear {
namespace {

// An iteration is as many visits as there are coefficients, which may take many short sweeps.
constexpr Index kMostPasses = 500;  // and never more than half the budget, for the rival's sake
constexpr double kVisitWork = 60 * kIndexedWork;  // a step, and reaching its row in random order
// Progress speeds up as coefficients fall asleep, so it is judged only after this much of the
// rival's work. Those sweeps also give the rival a start.
constexpr double kTrialShare = 0.1, kShortestTrial = 3, kLongestTrial = 10;  // the last in passes
// On wide rows the gap rests for long spells, and Newton's method often costs more than expected.
constexpr double kWideTrialShare = 0.3;
// A coefficient may have fallen asleep too soon, so all are woken after every so many passes.
constexpr Index kPassesBetweenWakings = 10;
// A slope that one step removes, against SMO's violation: twice for the two ends of a pair, and
// twice more for the steps that follow it.
constexpr double kSlopeToViolation = 4;

// Momentum halves the passes of a slow fit, but disturbs a quick one, so it grows with the passes,
// and is full after about kMomentumPasses. From about 0.6 on, the sweeps diverge.
constexpr double kMostMomentum = 0.5, kMomentumPasses = 30;
// So many checks of the true gap may fail before rounding is taken to be the cause.
constexpr int kMostChecks = 10;
// Tempering costs two passes and a copy of the values, so it waits for a fit whose gap still
// exceeds its objective after some passes.
constexpr Index kPassesBeforeTempering = 4;

const Mode with_momentum{"descent_momentum", "added momentum after the first passes"};
const Mode tempering{"tempered_columns",
                     "copied the sparse values, to scale down the columns that many rows share"};

// Decides for one machine when to check its gap, and when to give up.
struct Course {
  double goal;                      // for the estimated violation
  std::vector<double> estimates{};  // the least so far, after each pass
  double least = kInfinity;
  int failed_checks = 0;
  bool ended = false;

  Index passes() const { return std::ssize(estimates); }

  // Extrapolates the rate of the later half of the passes.
  bool is_too_slow(double rival_passes, double trial, Index most_passes) const {
    const Index done = passes(), half = done / 2;
    if (done >= most_passes) return true;
    if (double(done) < std::max(trial, kShortestTrial)) return false;
    const double rate = std::log(estimates[half - 1] / least) / double(done - half);
    return !(std::log(least / goal) < rate * rival_passes) || double(done) > 2 * rival_passes;
  }
};

// Computes the machines' weights from their dual coefficients in float64, and records their gaps.
void certify_duals(const Problem& problem, const Panel& panel, DualSweeps& sweeps, Indices machines,
                   ThreadPool& pool) {
  const Index count = std::ssize(machines);
  std::vector<Matrix> sums(count), residuals(count);
  const WeightSpace space(problem, pool);
  Pass pass;
  for (const Index k : machines) {
    sweeps.export_duals(k);
    pass.emplace_back(&panel[k]->duals, &panel[k]->weights);
  }
  space.transpose_times(std::exchange(pass, {}));
  for (Index k = 0; k < count; ++k) {
    Member& member = *panel[machines[k]];
    sums[k] = member.weights, sweeps.export_tempered_weights(machines[k]);
    pass.emplace_back(&member.weights, &residuals[k]);
  }
  if (problem.measure == Measure::slope) return;
  space.times(pass);
  pool.for_each(count, [&](Index k) {
    Member& member = *panel[machines[k]];
    residuals[k] = member.targets - residuals[k];
    record(certify(space, member, *Loss::of(problem, member), residuals[k], sums[k]), member);
  });
}

}  // namespace

double sweep_work(const Problem& problem) {
  const double rows = double(problem.G.size());
  return Work(problem.G.X).pass(2 * rows) + kVisitWork * rows;
}

void solve_by_dual_descent(const Problem& problem, const Panel& panel, double rival_work,
                           ThreadPool& pool) {
  const Index count = std::ssize(panel), outputs = panel[0]->outputs();
  const double rival_passes = rival_work / (sweep_work(problem) * double(outputs));
  const double trial = problem.G.width() > problem.G.size()
                           ? kWideTrialShare * rival_passes
                           : std::min(kTrialShare * rival_passes, kLongestTrial);
  std::vector<Course> courses;
  for (Member* member : panel) {
    member->run.begin(Method::coordinate_descent, 2 * kMostPasses);
    courses.push_back({member->goal});
    // The best intercept for no weights keeps most rows of a large class out of the first sweep.
    if (const double c = problem.G.constant; outputs == 1 && c > 0 && member->weights.isZero(0)) {
      member->weights(problem.G.X.cols(), 0) =
          member->targets.col(0).dot(member->costs) / (c * member->costs.sum() + 1 / c);
    }
  }
  const auto owned = DualSweeps::of(problem, panel);
  DualSweeps& sweeps = *owned;
  Index next_waking = kPassesBetweenWakings;
  Index passes = 0;  // of the machine that is furthest on
  bool wakes = false, may_temper = true, tempers = false;
  // Returns whether the machine needs another sweep before its gap is checked.
  const auto goes_on = [&](Index k) {
    const DualSweeps::Progress& now = sweeps.progress[k];
    Course& course = courses[k];
    Run& run = panel[k]->run;
    const double estimate =
        problem.measure == Measure::slope
            ? kSlopeToViolation * now.steepest
            : Certificate{problem.measure, std::max(now.objective, 1e-300), now.gap}.violation();
    course.least = std::min(course.least, estimate);
    const bool checks = estimate <= course.goal;
    if (!checks && now.passes < double(course.passes() + 1) && !pool.monitor().reason_to_stop())
      return true;
    course.estimates.push_back(course.least);
    passes = std::max(passes, course.passes());
    tempers |= tempering.chosen(passes >= kPassesBeforeTempering && now.gap > now.objective);
    if (course.passes() >= next_waking) next_waking += kPassesBetweenWakings, wakes = true;
    // Only the true gap may end a fit as converged.
    const double shown = std::max(estimate, std::nextafter(run.tol, kInfinity));
    course.ended = !run.proceed(course.passes(), now.objective + now.gap, shown) ||
                   (!checks && course.is_too_slow(rival_passes, trial, run.budget() / 2));
    return !checks && !course.ended;
  };
  for (IndexList open = index_range(count); !open.empty(); sweeps.wake()) {
    for (bool any = true; any;) {
      if (tempers && std::exchange(may_temper, false) && sweeps.temper_columns())
        explain(panel, tempering);
      if (std::exchange(wakes, false)) sweeps.wake();
      const bool swings = with_momentum.chosen(passes > 2);
      if (swings) explain(panel, with_momentum);
      sweeps.sweep(swings *
                   std::min(double(passes) / (double(passes) + kMomentumPasses), kMostMomentum));
      any = false;
      for (const Index k : open) {
        bool& running = sweeps.progress[k].running;
        any |= running = running && goes_on(k);
      }
    }
    certify_duals(problem, panel, sweeps, open, pool);
    std::erase_if(open, [&](Index k) {
      Run& run = panel[k]->run;
      Course& course = courses[k];
      if (problem.measure == Measure::slope) return true;
      const double violation = run.report.violation;
      if (!run.proceed(course.passes(), run.report.objective, violation)) return true;
      if (course.ended || ++course.failed_checks > kMostChecks ||
          course.passes() >= run.budget() / 2)
        return true;
      course.goal *= problem.measure == Measure::gap ? 0.5 : 0.7;
      sweeps.progress[k].running = true;
      return false;
    });
  }
}

}  // namespace svmcore::linear
