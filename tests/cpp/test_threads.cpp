// The thread pool, and what threads share through it.
#include "check.hpp"
#include "svmcore/core/allowance.hpp"
#include "svmcore/core/lazy.hpp"

namespace svmcore {
namespace {

void test_nested_loops() {
  Monitor monitor;
  ThreadPool pool(4, monitor);
  std::vector<int> visits(40 * 5000);
  pool.for_each(40,
                [&](Index i) { pool.for_each(5000, [&](Index j) { ++visits[i * 5000 + j]; }); });
  check(std::ranges::count(visits, 1) == std::ssize(visits), "nested loops run each task once");
}

void test_deadline() {
  Monitor monitor({}, 0.005);
  ThreadPool pool(4, monitor);
  std::atomic<int> done = 0;
  const auto work = [&](Index count) {
    pool.for_each(
        count, [&](Index) { std::this_thread::sleep_for(std::chrono::milliseconds(1)), ++done; });
  };
  check(!monitor.in_time([&] { work(10'000); }) && done < 10'000, "a deadline ends a loop");
  done = 0, work(8);
  check(done == 8, "work that saves the result runs after the deadline");
}

void test_sharing() {
  Monitor monitor;
  ThreadPool pool(4, monitor);
  Lazy<int> lazy;
  Allowance memory(10);
  std::atomic<int> made = 0, holders = 0, overdrawn = 0;
  pool.for_each(200, [&](Index) {
    const auto rest = [] { std::this_thread::sleep_for(std::chrono::microseconds(500)); };
    lazy.get(pool, [&] { return rest(), rest(), std::make_unique<int>(++made); });
    const Allowance::Lease lease(memory, 4, pool);
    overdrawn += ++holders > 2;
    rest(), --holders;
  });
  check(made == 1, "a lazy value is made once");
  check(overdrawn == 0, "leases stay within their allowance");
}

}  // namespace
}  // namespace svmcore

void test_threads() {
  svmcore::test_nested_loops();
  svmcore::test_deadline();
  svmcore::test_sharing();
}
