// Tests the core without Python, for platforms where only a C++ compiler is at hand.
#include <random>

#include "check.hpp"
#include "svmcore/core/memory.hpp"
#include "svmcore/io/svmlight.hpp"
#include "svmcore/models/batch.hpp"

namespace {

using namespace svmcore;

constexpr double kCost = 4, kTol = 1e-6;

// Three overlapping classes, with a machine for each pair.
struct Problem {
  Problem(Index rows, Index features) : X(rows, features), gamma(1.0 / double(features)) {
    std::mt19937 random(0);
    std::normal_distribution<double> normal;
    for (Index i = 0; i < rows; ++i) {
      classes.push_back(i % 3);
      for (Index k = 0; k < features; ++k) X(i, k) = normal(random) + 2.0 * (k == i % 3);
    }
  }

  Batch fit(int n_threads, Monitor::Hooks hooks = {}) const {
    Monitor monitor(std::move(hooks));
    ThreadPool pool(n_threads, monitor);
    Dataset data(Rows(X), Kernel{.gamma = gamma}, classes, 200e6);
    Settings settings(Formulation::named("svc"));
    settings.C = kCost, settings.tol = kTol;
    const std::vector<double> weights(X.rows(), 1.0);
    return train_batch(data, settings, layout, {{}, weights, {}}, nullptr, pool);
  }

  // How far a machine is from its KKT conditions, by plain loops that share nothing with the core.
  double violation(const PackedMachine& machine, Indices pair) const {
    std::vector<double> beta(X.rows());
    for (std::size_t s = 0; s < machine.rows().size(); ++s) {
      beta[machine.rows()[s]] = machine.coefficients()[s];
    }
    double worst = std::abs(std::accumulate(beta.begin(), beta.end(), 0.0));
    for (Index i = 0; i < X.rows(); ++i) {
      const double y = classes[i] == pair[0] ? 1 : classes[i] == pair[1] ? -1 : 0;
      const double alpha = y * beta[i];
      double value = machine.intercepts()[0];
      for (const Index s : machine.rows()) {
        value += beta[s] * std::exp(-gamma * (X.row(i) - X.row(s)).squaredNorm());
      }
      if (!std::isfinite(value) || alpha != std::abs(beta[i]) || alpha > kCost) return kInfinity;
      if (y != 0 && alpha < kCost) worst = std::max(worst, 1 - y * value);
      if (alpha > 0) worst = std::max(worst, y * value - 1);
    }
    return worst;
  }

  RowMatrix X;
  double gamma;
  IndexList classes;
  Layout layout{{0, 2, 4, 6}, {0, 1, 0, 2, 1, 2}, {1, -1, 1, -1, 1, -1}, std::nullopt};
};

void test_fit(Index rows, Index features) {
  std::printf("%d rows of %d features\n", int(rows), int(features));
  const Problem problem(rows, features);
  const Batch alone = problem.fit(1), together = problem.fit(4);
  check(summarise(together.reports).status == Status::converged, "the fit converges");
  for (Index k = 0; k < problem.layout.machines(); ++k) {
    const PackedMachine& machine = together.machines[k];
    check(problem.violation(machine, problem.layout.classes_of(k)) <= kTol,
          "a machine meets the KKT conditions");
    check(std::ranges::equal(machine.coefficients(), alone.machines[k].coefficients()),
          "four threads give the same coefficients as one");
  }
}

void test_interruption() {
  struct Interrupt {};
  bool interrupted = false;
  try {
    Problem(30000, 60).fit(4, {[] { throw Interrupt(); }, {}});
  } catch (const Interrupt&) {
    interrupted = true;
  }
  check(interrupted, "an interruption unwinds every thread");
}

void test_system() {
  const double bytes = machine_memory_bytes();
  check(bytes > 1e8 && bytes < 1e15, "the machine's memory is known");
  for (const Index size : {1, 1 << 23}) {
    const Buffer<char> buffer(size);
    buffer[size - 1] = 1;
    check(reinterpret_cast<std::uintptr_t>(buffer.data()) % 64 == 0, "a buffer is aligned");
  }
}

void test_parsing() {
  const auto rows = io::parse_svmlight("-1 2:0.1 7:1.2345678901234567e-300\r\n", {1, 1, 9}, 1);
  check(rows.values == std::vector{0.1, 1.2345678901234567e-300}, "decimals are rounded exactly");
}

}  // namespace

int main() {
  test_system();
  test_parsing();
  test_threads();
  test_kernels();
  test_fit(3000, 4);   // kernel values are computed when they are needed
  test_fit(900, 150);  // and here they are cached
  test_interruption();
  std::printf("%d failures\n", failures);
  return failures > 0;
}
