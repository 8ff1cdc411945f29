// Every call to the operating system: memory and its limits, and which process this is.
#ifdef _WIN32
#ifndef NOMINMAX  // MinGW's C++ library defines it
#define NOMINMAX
#endif
#include <malloc.h>
#include <windows.h>
#else
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

#include <fstream>

#include "svmcore/core/memory.hpp"

namespace svmcore {
namespace {

constexpr std::size_t kCacheLine = 64;

#ifdef _WIN32

double read_memory_limit() {
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  return GlobalMemoryStatusEx(&status) ? double(status.ullTotalPhys) : kInfinity;
}

#else

// The least limit in a control group and its ancestors. Inside a container, the group's own path
// may not exist, and the root of the mount stands for it.
double group_limit(const std::string& mount, std::string group, const char* file) {
  double least = kInfinity;
  for (bool more = true; more; group.erase(more ? group.rfind('/') : 0)) {
    std::string text;
    std::ifstream(mount + group + '/' + file) >> text;
    const unsigned long long bytes = std::strtoull(text.c_str(), nullptr, 10);  // 0 for "max"
    if (bytes > 0) least = std::min(least, double(bytes));
    more = group.find('/') != std::string::npos;
  }
  return least;
}

double read_memory_limit() {
  double bytes = double(sysconf(_SC_PHYS_PAGES)) * double(sysconf(_SC_PAGE_SIZE));
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {  // number:controllers:path
    const std::size_t first = line.find(':'), second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = ',' + line.substr(first + 1, second - first - 1) + ',';
    const std::string group = line.substr(second + 1);
    if (controllers == ",,") {
      bytes = std::min(bytes, group_limit("/sys/fs/cgroup", group, "memory.max"));
    } else if (controllers.find(",memory,") != std::string::npos) {
      bytes = std::min(bytes, group_limit("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes"));
    }
  }
  return bytes;
}

#endif

}  // namespace

double machine_memory_bytes() {
  static const double bytes = read_memory_limit();
  return bytes;
}

#ifdef _WIN32

void* allocate_aligned(std::size_t bytes) {
  void* pointer = _aligned_malloc(bytes, kCacheLine);
  if (!pointer) throw std::bad_alloc();
  return pointer;
}

void free_aligned(void* pointer) { _aligned_free(pointer); }

#else

void* allocate_aligned(std::size_t bytes) {
  constexpr std::size_t kHugePage = std::size_t{1} << 21;
  const bool huge = bytes >= 2 * kHugePage;
  void* pointer = nullptr;
  if (posix_memalign(&pointer, huge ? kHugePage : kCacheLine, bytes) != 0) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (huge) madvise(pointer, bytes, MADV_HUGEPAGE);
#endif
  return pointer;
}

void free_aligned(void* pointer) { std::free(pointer); }

#endif

#ifdef _WIN32

bool address_space_is_capped() { return false; }
bool has_room_for_a_thread() { return true; }
long process_number() { return 1; }  // there is no fork

#else

bool address_space_is_capped() {
  rlimit space{}, data{};
  getrlimit(RLIMIT_AS, &space), getrlimit(RLIMIT_DATA, &data);
  return space.rlim_cur != RLIM_INFINITY || data.rlim_cur != RLIM_INFINITY;
}

bool has_room_for_a_thread() {
  constexpr std::size_t kBytes = 160 << 20;  // a stack, and the arena that malloc reserves
  if (!address_space_is_capped()) return true;
  void* const probe =
      mmap(nullptr, kBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return probe != MAP_FAILED && munmap(probe, kBytes) == 0;
}

long process_number() { return getpid(); }

#endif

}  // namespace svmcore
