#pragma once

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// What a stage must reach, and what it may spend.
struct Goal {
  double tol;
  // The size of the solver's violation that counts as 1, for `tol` and in the report.
  double unit = 1;
  std::optional<double> work_limit = {};  // see Run::work
  const char* reason = nullptr;           // for the path; none keeps the outer run's
};

// What a solver needs besides its problem: threads, the stopping rule and the report to fill.
class Run {
 public:
  // Without `max_iter`, each solver has its own budget.
  Run(ThreadPool& pool, double tol, std::optional<Index> max_iter)
      : pool(pool), tol(tol), max_iter_(max_iter) {}

  // A run with a goal of its own. It takes over the report, and adds to it, until it is absorbed.
  Run stage(const Goal& goal);
  void absorb(Run& stage);
  // solve(a stage with this goal), whose result is returned.
  template <class Solve>
  auto within(const Goal& goal, Solve&& solve) {
    struct Lent {
      Run &outer, inner;
      ~Lent() { outer.absorb(inner); }
    } lent{*this, stage(goal)};
    return solve(lent.inner);
  }
  // Settles the status of a solver that has returned while still running.
  void end();

  // Names the solver that starts now. A later one is appended, and iterations add up.
  void begin(Method solver, Index default_max_iter);

  // Adds a method to the report's list, unless it is there already.
  void mention(Method method);

  // Add to the path of the current solver.
  void explain(const Mode& mode);
  void count_kernel_values(double count);

  // Records the state after `n_iter` iterations of the current solver. Returns false when it must
  // stop, and then report.status says why. A solver may also stop on its own, having stalled.
  bool proceed(Index n_iter, double objective, double violation);

  // Runs work(), or gives it up and sets the status, if the time limit or the callback ends the fit
  // on the way. Returns whether the work was done.
  template <class Work>
  bool in_time(Work&& work) {
    if (pool.monitor().in_time(work)) return true;
    if (report.status != Status::converged) report.status = pool.monitor().reason_to_stop().value();
    return false;
  }

  // Adds a point to the history, and does nothing else.
  void note(Index n_iter, double objective, double violation);

  // False once a limit or the callback has ended the fit.
  bool next_solver_may_run() const;

  // Iterations that the current solver may take in all.
  Index budget() const { return budget_; }

  // The work until the solver should hand what it has to the next method of the plan.
  double work_left() const;
  bool out_of_work() const { return work_left() < 0; }

  ThreadPool& pool;
  const double tol;  // in the solver's own units
  const double unit = 1;
  // Solvers count their work in multiply-adds of a float32 matrix product, and slower operations as
  // several. Unlike time, the count is the same on every run.
  double work = 0;
  const std::optional<double> work_limit;
  // Go on to rounding after converging. On tiny data that costs microseconds, and makes the answer
  // independent of row order and of how weights are expressed.
  bool polish = false;
  // Whether points between two calls of `proceed` are worth noting: not among many machines.
  bool detailed_history = true;
  // Whether the callback sees this run, which it should not for a solver's subproblem.
  bool publishes = true;
  Report report;

 private:
  Run(Run& outer, const Goal& goal);
  void remember(const Snapshot& snapshot);

  std::optional<Index> max_iter_;
  const char* reason_ = "it is this model's method";
  Modes early_modes_ = 0;  // explained before the solver began
  bool begun_ = false;
  Index budget_ = 0, earlier_iterations_ = 0;
  Index snapshots_ = 0, history_stride_ = 1;
};

}  // namespace svmcore
