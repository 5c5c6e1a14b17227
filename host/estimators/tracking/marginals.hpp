// The chance that each detection belongs to each track. A graph's rows are tracks, its columns
// detections, and an edge's cost is −log of its weight relative to the track's taking nothing.
#pragma once

#include "host/estimators/tracking/augmenting.hpp"

namespace kfbank::detail {

struct Marginals {
  std::vector<double> of_edge;
  std::vector<double> of_miss;  ///< For each row.
  Index largest_cluster = 0;
  Index approximate_clusters = 0;
};

/// PDA: each row as if there were no others.
Marginals independent_marginals(const BipartiteGraph& graph);

/// JPDA: over the events in which no column is taken twice. A cluster with at most `exact_size`
/// rows, or that many columns, is summed exactly; a larger one by belief propagation.
Marginals joint_marginals(const BipartiteGraph& graph, int threads, int exact_size = 10);

}  // namespace kfbank::detail
