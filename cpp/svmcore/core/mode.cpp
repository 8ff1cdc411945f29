#include "svmcore/core/mode.hpp"

#include <cstdlib>
#include <limits>

namespace svmcore {
namespace {

std::vector<Mode*>& known_modes() {
  static std::vector<Mode*> modes;
  return modes;
}

}  // namespace

Mode::Mode(std::string_view name, std::string_view words)
    : name(name), words(words), bit(Modes{1} << known_modes().size()) {
  known_modes().push_back(this);
  if (known_modes().size() == std::numeric_limits<Modes>::digits) std::abort();  // out of bits
}

const std::vector<Mode*>& Mode::all() { return known_modes(); }

}  // namespace svmcore
