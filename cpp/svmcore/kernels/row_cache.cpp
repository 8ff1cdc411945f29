#include "svmcore/kernels/row_cache.hpp"

#include <utility>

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

// Finds some entries, or room for those that are missing, and keeps that memory while it lives.
class RowCache::Visit {
 public:
  Visit(RowCache& cache, std::span<const std::uint64_t> keys, Index bytes, ThreadPool& pool)
      : cache_(cache), keys_(keys), bytes_(bytes) {
    if (std::ssize(keys) * bytes > cache.capacity_) {
      throw std::logic_error("a visit does not fit in the kernel cache");
    }
    while (!try_to_begin()) pool.help_or_pause();
  }
  Visit(const Visit&) = delete;
  ~Visit() {
    std::lock_guard lock(cache_.mutex_);
    cache_.open_visits_.erase(number_);
  }

  // Makes the missing entries known, once they are filled.
  void publish() {
    std::lock_guard lock(cache_.mutex_);
    for (const Index s : missing) cache_.entries_.emplace(keys_[s], entries[s]);
  }

  std::byte* entries[kBatch];
  IndexList missing;  // places in `entries`

 private:
  bool try_to_begin() {
    RowCache& cache = cache_;
    std::lock_guard lock(cache.mutex_);
    if (cache.emptying_) {
      if (!cache.open_visits_.empty()) return false;
      cache.entries_.clear(), cache.retired_.clear(), cache.spare_.clear();
      cache.used_ = 0, cache.emptying_ = false;
    }
    reclaim_retired();
    missing.clear();
    for (Index s = 0; s < std::ssize(keys_); ++s) {
      const auto found = cache.entries_.find(keys_[s]);
      if (found == cache.entries_.end()) missing.push_back(s);
      if (found != cache.entries_.end()) entries[s] = found->second;
    }
    std::vector<std::byte*>& spare = cache.spare_[bytes_];
    cache.emptying_ =
        cache.used_ + (std::ssize(missing) - std::ssize(spare)) * bytes_ > cache.capacity_;
    if (cache.emptying_) return false;
    cache.arena_.reserve(cache.capacity_);
    for (const Index s : missing) {
      if (spare.empty()) {
        spare.push_back(cache.arena_.data() + std::exchange(cache.used_, cache.used_ + bytes_));
      }
      entries[s] = spare.back(), spare.pop_back();
    }
    cache.open_visits_.insert(number_ = cache.visits_begun_++);
    return true;
  }

  void reclaim_retired() {
    auto& retired = cache_.retired_;
    const auto& open = cache_.open_visits_;
    for (; !retired.empty() && (open.empty() || *open.begin() >= retired.front().after);
         retired.pop_front()) {
      std::ranges::copy(retired.front().entries,
                        std::back_inserter(cache_.spare_[retired.front().bytes]));
    }
  }

  RowCache& cache_;
  std::span<const std::uint64_t> keys_;
  Index bytes_, number_ = 0;
};

RowCache::RowCache(Dataset& data, ThreadPool& pool)
    : data_(data),
      segments_(std::ranges::max(data.classes) + 1),
      positions_(data.size()),
      float_targets_(segments_.size()),
      double_targets_(segments_.size()) {
  const IndexList& first = data.first_copies(pool);
  for (Index row = 0; row < data.size(); ++row) {
    IndexList& segment = segments_[data.segment_of(row)];
    positions_[row] = first[row] == row ? std::ssize(segment) : positions_[first[row]];
    if (first[row] == row) segment.push_back(row);
  }
  // Room for the whole matrix in both precisions is always enough.
  const double padded_row = double(data.size()) + double(segments_.size()) * 2 * kPanel<float>;
  const double everything = 16 * double(data.size() + kBatch) * padded_row;
  capacity_ = Index(std::min({data.row_cache_bytes, everything, 0.5 * machine_memory_bytes()}));
}

template <class T>
const TargetRows<T>& RowCache::targets_of(Index segment_number, ThreadPool& pool) {
  const auto make = [&] {
    return data_.source(pool).targets<T>(segments_[segment_number], Reuse::often, pool);
  };
  if constexpr (std::is_same_v<T, float>) {
    return float_targets_[segment_number].get(pool, make);
  } else {
    return double_targets_[segment_number].get(pool, make);
  }
}

template <class T>
void RowCache::visit(Indices sources, Indices segments, ThreadPool& pool, const Use<T>& use) {
  for (const Index c : segments) {
    const TargetRows<T>& targets = targets_of<T>(c, pool);
    for (Index first = 0; first < std::ssize(sources); first += kBatch) {
      const Index count = std::min(kBatch, std::ssize(sources) - first);
      std::uint64_t keys[kBatch];
      for (Index s = 0; s < count; ++s) keys[s] = key_of<T>(sources[first + s], c);
      Visit visit(*this, std::span(keys, count), entry_bytes<T>(segments_[c]), pool);
      T* values[kBatch];
      for (Index s = 0; s < count; ++s) values[s] = reinterpret_cast<T*>(visit.entries[s]);
      if (!visit.missing.empty()) {
        IndexList rows;
        for (const Index s : visit.missing) {
          rows.push_back(sources[first + s]);
          std::fill(values[s] + targets.size(), values[s] + round_up(targets.size(), kPanel<T>),
                    T(0));
        }
        targets.fill_rows(rows, pool, [&](Index k) { return values[visit.missing[k]]; });
        visit.publish();
      }
      use(c, first, count, values);
    }
  }
}

template <class T>
void RowCache::release(Index sources_segment, Index segment_number) {
  std::lock_guard lock(mutex_);
  Retired retired{visits_begun_, entry_bytes<T>(segments_[segment_number]), {}};
  for (const Index row : segments_[sources_segment]) {
    if (const auto entry = entries_.extract(key_of<T>(row, segment_number))) {
      retired.entries.push_back(entry.mapped());
    }
  }
  retired_.push_back(std::move(retired));
}

template void RowCache::release<float>(Index, Index);
template void RowCache::release<double>(Index, Index);
template void RowCache::visit(Indices, Indices, ThreadPool&, const Use<float>&);
template void RowCache::visit(Indices, Indices, ThreadPool&, const Use<double>&);

}  // namespace svmcore
