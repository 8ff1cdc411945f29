#pragma once

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// What a solver needs besides its problem: threads, the stopping rule and the report to fill.
class Run {
 public:
  // A negative `max_iter` leaves the budget to the solver.
  Run(ThreadPool& pool, double tol, Index max_iter) : pool(pool), tol(tol), max_iter_(max_iter) {}

  // Names the solver that starts now. A later one is appended, and iterations add up.
  void begin(const std::string& solver, Index default_max_iter);

  // Adds a method to the report's solver name, unless it is there already.
  void mention(const std::string& method);

  // Records the state after `n_iter` iterations of the current solver. Returns false when it must
  // stop, and then report.status says why. A solver that stops on its own has stalled.
  bool proceed(Index n_iter, double objective, double violation);

  // Whether the last solver ended by converging or stalling, so that another may follow it.
  bool may_continue() const;

  // Iterations that the current solver may take in all.
  Index budget() const { return budget_; }

  ThreadPool& pool;
  double tol;
  // Go on to rounding after converging. On tiny data that costs microseconds, and makes the answer
  // independent of row order and of how weights are expressed.
  bool polish = false;
  Report report;

 private:
  void remember(const Snapshot& snapshot);

  Index max_iter_;
  Index budget_ = 0, earlier_iterations_ = 0;
  Index snapshots_ = 0, history_stride_ = 1;
};

}  // namespace svmcore
