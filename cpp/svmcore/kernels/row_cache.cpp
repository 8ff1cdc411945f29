#include "svmcore/kernels/row_cache.hpp"

#include <utility>

#include "svmcore/kernels/sweeps.hpp"

namespace svmcore {
namespace {

template <class T>
std::uint64_t key_of(Index row, Index segment_number) {
  return (std::uint64_t(row) << 32) + 2 * std::uint64_t(segment_number) + (sizeof(T) == 4);
}

template <class T>
Index entry_bytes(const IndexList& segment) {
  constexpr Index kOverhead = 64;  // what the hash table spends on an entry
  return round_up(std::ssize(segment), kPanel<T>) * Index(sizeof(T)) + kOverhead;
}

}  // namespace

RowCache::RowCache(Dataset& data, ThreadPool& pool)
    : data_(data), segments_(std::ranges::max(data.classes) + 1), positions_(data.size()) {
  const IndexList& twins = data.twins(pool);
  for (Index row = 0; row < data.size(); ++row) {
    IndexList& segment = segments_[data.segment_of(row)];
    positions_[row] = twins[row] == row ? std::ssize(segment) : positions_[twins[row]];
    if (twins[row] == row) segment.push_back(row);
  }
  const double padded_row = double(data.size()) + double(segments_.size()) * 2 * kPanel<float>;
  const double everything = 16 * double(data.size() + kBatch) * padded_row;
  capacity_ = Index(std::min({data.row_cache_bytes, everything, 0.5 * machine_memory_bytes()}));
}

template <class T>
void RowCache::visit(Indices sources, Index segment_number, ThreadPool& pool,
                     const std::function<void(const T* const*)>& use) {
  const IndexList& segment = segments_[segment_number];
  const Index length = round_up(std::ssize(segment), kPanel<T>);
  const Index bytes = entry_bytes<T>(segment);
  const auto key = [&](Index row) { return key_of<T>(row, segment_number); };
  if (std::ssize(sources) > kBatch || std::ssize(sources) * bytes > capacity_) {
    throw std::logic_error("a visit does not fit in the kernel cache");
  }
  T* rows[kBatch];
  IndexList missing, places;
  std::shared_lock reading(arena_mutex_, std::defer_lock);
  const auto find_or_place = [&] {
    std::lock_guard lock(entries_mutex_);
    arena_.reserve(capacity_);
    missing.clear(), places.clear();
    for (Index s = 0; s < std::ssize(sources); ++s) {
      const auto found = entries_.find(key(sources[s]));
      if (found != entries_.end()) {
        rows[s] = reinterpret_cast<T*>(found->second);
      } else {
        missing.push_back(sources[s]), places.push_back(s);
      }
    }
    std::vector<std::byte*>& spare = released_[bytes];
    if (used_ + (std::ssize(missing) - std::ssize(spare)) * bytes > capacity_) return false;
    for (const Index s : places) {
      if (spare.empty()) spare.push_back(arena_.data() + std::exchange(used_, used_ + bytes));
      rows[s] = reinterpret_cast<T*>(spare.back());
      spare.pop_back();
    }
    return true;
  };
  for (reading.lock(); !find_or_place(); reading.lock()) {
    reading.unlock();
    std::unique_lock emptying(arena_mutex_);
    if (used_ + std::ssize(sources) * bytes > capacity_)
      entries_.clear(), released_.clear(), used_ = 0;
  }
  if (!missing.empty()) {
    const KernelSource& source = data_.source(pool);
    const auto& targets = data_.shared.get<std::unique_ptr<Targets<T>>>(
        "segment " + std::to_string(key(0)), pool,
        [&] { return source.targets<T>(segment, Reuse::often, pool); });
    fill_rows(*targets, length, missing, pool, [&](Index s) { return rows[places[s]]; });
    std::lock_guard lock(entries_mutex_);
    for (const Index s : places)
      entries_.emplace(key(sources[s]), reinterpret_cast<std::byte*>(rows[s]));
  }
  use(rows);
}

template <class T>
void RowCache::release(Index sources_segment, Index segment_number) {
  std::unique_lock no_visitors(arena_mutex_);
  std::vector<std::byte*>& spare = released_[entry_bytes<T>(segments_[segment_number])];
  for (const Index row : segments_[sources_segment]) {
    if (const auto entry = entries_.extract(key_of<T>(row, segment_number)))
      spare.push_back(entry.mapped());
  }
}

template void RowCache::release<float>(Index, Index);
template void RowCache::release<double>(Index, Index);
template void RowCache::visit(Indices, Index, ThreadPool&,
                              const std::function<void(const float* const*)>&);
template void RowCache::visit(Indices, Index, ThreadPool&,
                              const std::function<void(const double* const*)>&);

}  // namespace svmcore
