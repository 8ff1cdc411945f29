#include "svmcore/core/memory.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdio>

namespace svmcore {
namespace {

double read_memory_limit() {
  double bytes = double(sysconf(_SC_PHYS_PAGES)) * double(sysconf(_SC_PAGE_SIZE));
  for (const char* path :
       {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}) {
    std::FILE* file = std::fopen(path, "r");
    if (!file) continue;
    unsigned long long limit = 0;
    if (std::fscanf(file, "%llu", &limit) == 1) bytes = std::min(bytes, double(limit));
    std::fclose(file);
  }
  return bytes;
}

std::string gigabytes(double bytes) {
  const auto tenths = static_cast<long long>(bytes / 1e8 + 0.5);
  return std::to_string(tenths / 10) + "." + std::to_string(tenths % 10) + " GB";
}

}  // namespace

double machine_memory_bytes() {
  static const double bytes = read_memory_limit();
  return bytes;
}

void require_memory(double bytes, const std::string& what, const std::string& alternative) {
  constexpr double kUsableShare = 0.75;
  if (bytes <= kUsableShare * machine_memory_bytes()) return;
  throw TooLarge(what + " needs " + gigabytes(bytes) + ", too much for this machine's " +
                 gigabytes(machine_memory_bytes()) + "; " + alternative);
}

void* allocate_aligned(std::size_t bytes) {
  constexpr std::size_t kHugePage = std::size_t{1} << 21;
  const bool huge = bytes >= 2 * kHugePage;
  void* pointer = nullptr;
  if (posix_memalign(&pointer, huge ? kHugePage : 64, bytes) != 0) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (huge) madvise(pointer, bytes, MADV_HUGEPAGE);
#endif
  return pointer;
}

}  // namespace svmcore
