#pragma once

#include <shared_mutex>
#include <unordered_map>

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
  static constexpr Index kBatch = 10 * kTileSources;

  RowCache(Dataset& data, ThreadPool& pool);

  // A segment's rows, without twins, and where each row stands among them.
  const IndexList& segment(Index segment_number) const { return segments_[segment_number]; }
  Index position(Index row) const { return positions_[row]; }

  // Calls use(rows), where rows[s] holds source s against the segment, padded to whole panels.
  // The values are valid during that call only.
  template <class T>
  void visit(Indices sources, Index segment_number, ThreadPool& pool,
             const std::function<void(const T* const* rows)>& use);

  // Lets the memory of one segment's rows against another be used again.
  template <class T>
  void release(Index sources_segment, Index segment_number);

 private:
  Dataset& data_;
  std::vector<IndexList> segments_;
  IndexList positions_;

  Index capacity_, used_ = 0;
  Buffer<std::byte> arena_;
  std::unordered_map<std::uint64_t, std::byte*> entries_;
  std::unordered_map<Index, std::vector<std::byte*>> released_;  // by size
  std::mutex entries_mutex_;
  std::shared_mutex arena_mutex_;  // shared by visitors, exclusive to empty the arena
};

}  // namespace svmcore
