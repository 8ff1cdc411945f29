// The engine's optional ways of working. Each shows in the report of a fit that used it, and tests
// and benchmarks can force it on or off.
#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace svmcore {

// A set of modes, with a bit for each.
using Modes = std::uint64_t;

// Defining one at namespace scope makes it known by its name.
class Mode {
 public:
  // `words` says what the mode does and when it is chosen, for someone who has a slow fit.
  Mode(std::string_view name, std::string_view words);
  Mode(const Mode&) = delete;
  static const std::vector<Mode*>& all();

  // Whether to use the mode where it is possible: if it `pays`, unless it has been forced.
  bool chosen(bool pays) const {
    const int forced = forced_.load(std::memory_order_relaxed);
    return forced < 0 ? pays : forced;
  }
  // For the whole process. Nothing gives the choice back to the engine.
  void force(std::optional<bool> on) { forced_ = on ? int(*on) : -1; }

  const std::string_view name, words;
  const Modes bit;

 private:
  std::atomic<int> forced_ = -1;
};

}  // namespace svmcore
