// Picking violators from the last scan of the active set.
#pragma once

#include "svmcore/smo/active_set.hpp"

namespace svmcore {

// Appends up to `count` each of the variables that most want to rise and to fall, in each group,
// leaving out those for which `excluded` is set.
void add_worst_violators(const ActiveSet& active, Index count, const std::vector<char>& excluded,
                         IndexList& out, ThreadPool& pool);

// Appends up to `count` each that want to rise and to fall, spread evenly over all violators. The
// very worst tend to be neighbours, which a few steps settle all at once. `cursor` is where the
// last call left off.
void add_spread_violators(const ActiveSet& active, Index count, const std::vector<char>& excluded,
                          Index& cursor, IndexList& out);

}  // namespace svmcore
