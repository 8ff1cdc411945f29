#include "svmcore/core/memory.hpp"

namespace svmcore {
namespace {

std::string gigabytes(double bytes) {
  const auto tenths = static_cast<long long>(bytes / 1e8 + 0.5);
  return std::to_string(tenths / 10) + "." + std::to_string(tenths % 10) + " GB";
}

}  // namespace

void require_memory(double bytes, const std::string& what, const std::string& alternative) {
  constexpr double kUsableShare = 0.75;
  if (bytes <= kUsableShare * machine_memory_bytes()) return;
  throw TooLarge(what + " needs " + gigabytes(bytes) + ", too much for this machine's " +
                 gigabytes(machine_memory_bytes()) + "; " + alternative);
}

}  // namespace svmcore
