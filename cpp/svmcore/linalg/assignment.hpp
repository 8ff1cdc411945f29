#pragma once

#include "svmcore/core/thread_pool.hpp"

namespace svmcore {

// Some hundreds of microseconds of writing.
inline constexpr Index kAssignedEntriesPerTask = 500'000;

// out = value, some columns at a time. Merely touching a large matrix takes seconds, and this way
// it is threaded and interruptible. `out` must have its size already.
template <class Out, class Value>
void assign(Out&& out, const Value& value, ThreadPool& pool) {
  pool.for_blocks(out.cols(), 1 + kAssignedEntriesPerTask / (1 + out.rows()),
                  [&](Index begin, Index end) {
                    out.middleCols(begin, end - begin) = value.middleCols(begin, end - begin);
                  });
}

inline void set_zero(Matrix& out, Index size, ThreadPool& pool) {
  out.resize(size, size);
  assign(out, Matrix::Zero(size, size), pool);
}

inline void clear_above_diagonal(Matrix& square, ThreadPool& pool) {
  pool.for_blocks(square.cols(), 1 + kAssignedEntriesPerTask / (1 + square.rows()),
                  [&](Index begin, Index end) {
                    for (Index j = begin; j < end; ++j) square.col(j).head(j).setZero();
                  });
}

}  // namespace svmcore
