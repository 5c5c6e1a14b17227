// The best global hypothesis of a scan, cluster by cluster.
#pragma once

#include "kernels/tracking/forest.hpp"

namespace kfbank::detail {

struct Decision {
  std::vector<Place> winners;  ///< Positions among the contenders, in order.
  Index largest_cluster = 0;
  Index inexact_clusters = 0;
  Score largest_gap = 0;
};

/// `work` is the limit for each cluster. The result does not depend on the number of threads.
Decision decide(const Selection& selection, Index work, int threads);

}  // namespace kfbank::detail
