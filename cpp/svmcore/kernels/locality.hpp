#pragma once

#include "svmcore/kernels/spatial_order.hpp"

namespace svmcore {

// Fewer rows than this are not worth ordering.
inline constexpr Index kLeastLocalRows = 4096;

// What a sample shows about the reach of a kernel among some points, and their order in space if
// that lets products skip enough.
class Locality {
 public:
  // Null points have no locality.
  Locality(const Points* points, ThreadPool& pool);

  // Whether products should go by cells. Only then is there an order.
  bool skips() const { return !order.empty(); }

  KernelSpread spread;
  IndexList order, ranks;  // the rows in spatial order, and each row's place in it
};

// All the points, in the order of a k-d tree.
IndexList order_in_space(const Points& points, ThreadPool& pool);

}  // namespace svmcore
