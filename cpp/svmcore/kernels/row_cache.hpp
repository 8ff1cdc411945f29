#pragma once

#include <deque>
#include <set>
#include <unordered_map>

#include "svmcore/core/lazy.hpp"
#include "svmcore/core/memory.hpp"
#include "svmcore/kernels/dataset.hpp"
#include "svmcore/kernels/source.hpp"

namespace svmcore {

// Kernel values between a row and a whole segment, kept for every machine, fold and C that involves
// that segment. A cached value equals a fresh one bit for bit, so results never depend on the
// cache. Memory is one arena under a fixed ceiling, touched as it fills and emptied when it is
// full.
class RowCache {
 public:
  // Most source rows in one visit.
  static constexpr Index kBatch = 3 * kTileSources;

  RowCache(Dataset& data, ThreadPool& pool);

  // A segment's rows, without repeats, and where each row stands among them.
  const IndexList& segment(Index segment_number) const { return segments_[segment_number]; }
  Index position(Index row) const { return positions_[row]; }

  // Calls use(segment, first, count, values) for each of the segments and each batch of sources,
  // where values[s] holds source first + s against that segment, padded to whole panels. They are
  // valid during that call only.
  template <class T>
  using Use = std::function<void(Index segment, Index first, Index count, const T* const* values)>;
  template <class T>
  void visit(Indices sources, Indices segments, ThreadPool& pool, const Use<T>& use);

  // Lets the memory of one segment's rows against another be used again.
  template <class T>
  void release(Index sources_segment, Index segment_number);

 private:
  class Visit;
  // Memory that visits which began before `after` may still be reading.
  struct Retired {
    Index after, bytes;
    std::vector<std::byte*> entries;
  };

  template <class T>
  const TargetRows<T>& targets_of(Index segment_number, ThreadPool& pool);

  Dataset& data_;
  std::vector<IndexList> segments_;
  IndexList positions_;
  std::vector<Lazy<TargetRows<float>>> float_targets_;
  std::vector<Lazy<TargetRows<double>>> double_targets_;
  Index capacity_;

  std::mutex mutex_;  // guards all that follows
  Index used_ = 0, visits_begun_ = 0;
  std::set<Index> open_visits_;
  bool emptying_ = false;  // no visit begins until the open ones have ended
  Buffer<std::byte> arena_;
  std::unordered_map<std::uint64_t, std::byte*> entries_;
  std::deque<Retired> retired_;
  std::unordered_map<Index, std::vector<std::byte*>> spare_;  // by size
};

}  // namespace svmcore
