#pragma once

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// What a solver needs besides its problem: threads, the stopping rule and the report to fill.
class Run {
 public:
  // Without `max_iter`, each solver has its own budget.
  Run(ThreadPool& pool, double tol, std::optional<Index> max_iter)
      : pool(pool), tol(tol), max_iter_(max_iter) {}

  // Names the solver that starts now. A later one is appended, and iterations add up.
  void begin(Method solver, Index default_max_iter);

  // Adds a method to the report's list, unless it is there already.
  void mention(Method method);

  // Records the state after `n_iter` iterations of the current solver. Returns false when it must
  // stop, and then report.status says why. A solver that stops on its own, or is out of work, has
  // stalled.
  bool proceed(Index n_iter, double objective, double violation);

  // Adds a point to the history, and does nothing else.
  void note(Index n_iter, double objective, double violation);

  // Whether the last solver ended by converging or stalling, so that another may follow it.
  bool next_solver_may_run() const;

  // Iterations that the current solver may take in all.
  Index budget() const { return budget_; }

  // The work until the solver should hand what it has to the next method of the plan.
  double work_left() const;
  bool out_of_work() const { return work_left() < 0; }

  ThreadPool& pool;
  double tol;
  // What the solver's violation is divided by before the user sees it. `tol` includes this factor.
  double violation_unit = 1;
  // Solvers count their work in multiply-adds of a float32 matrix product, and slower operations as
  // several. Unlike time, the count is the same on every run.
  double work = 0;
  std::optional<double> work_limit;
  // Go on to rounding after converging. On tiny data that costs microseconds, and makes the answer
  // independent of row order and of how weights are expressed.
  bool polish = false;
  // Whether points between two calls of `proceed` are worth noting: not among many machines.
  bool detailed_history = true;
  // Whether the callback sees this run, which it should not for a solver's subproblem.
  bool publishes = true;
  Report report;

 private:
  void remember(const Snapshot& snapshot);

  std::optional<Index> max_iter_;
  Index budget_ = 0, earlier_iterations_ = 0;
  Index snapshots_ = 0, history_stride_ = 1;
};

}  // namespace svmcore
