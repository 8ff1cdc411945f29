#include "svmcore/core/once.hpp"

#include <utility>

namespace svmcore {

void* OnceMap::find_or_make(const std::string& key, ThreadPool& pool,
                            const std::function<std::shared_ptr<void>()>& make) {
  Slot* slot = nullptr;
  while (true) {
    {
      std::lock_guard lock(mutex_);
      slot = &slots_[key];
      if (slot->value) return slot->value.get();
      if (!std::exchange(slot->busy, true)) break;
    }
    pool.help_or_pause();
  }
  std::shared_ptr<void> value;
  const auto release = [&] {
    std::lock_guard lock(mutex_);
    slot->value = value;
    slot->busy = false;
  };
  try {
    value = make();
  } catch (...) {
    release();
    throw;
  }
  release();
  return value.get();
}

}  // namespace svmcore
