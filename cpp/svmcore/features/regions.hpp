// A tree of planes that cuts space into regions of about equal numbers of rows.
//
// A row's distance from a region is the sum of its squared distances from the planes that it would
// have to cross to get there. A region trains on every row within its reach, and answers only for
// those at the distance 0.
#pragma once

#include "svmcore/core/thread_pool.hpp"
#include "svmcore/linalg/rows.hpp"

namespace svmcore::features {

// Node 0 is the root. A child is a later node, or −1 − r for the region r.
struct RegionTree {
  RowMatrix directions;        // a unit vector for each node
  std::vector<double> levels;  // a row goes to the second child if its product is above this
  IndexList children;          // two for each node
  std::vector<double> reaches;
};

struct RegionGoal {
  double rows;      // of the sample, in a region
  double overlap;   // the further rows within its reach, as a share of its own
  bool along_axes;  // whether every plane cuts a single feature, as suits the Manhattan distance
};

RegionTree learn_regions(Eigen::Ref<const RowMatrix> sample, RegionGoal goal, ThreadPool& pool);

// The regions of each row, as the columns and offsets of a CSR matrix.
struct Memberships {
  std::vector<std::int32_t> regions;
  IndexList offsets;
};

// Without `overlapping`, each row has only its own region.
Memberships route(const RegionTree& tree, const Rows& X, bool overlapping, ThreadPool& pool);

}  // namespace svmcore::features
