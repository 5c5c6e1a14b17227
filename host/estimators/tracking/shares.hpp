// How NN, GNN, PDA and JPDA share one scan's detections among the tracks.
//
// A track's score s is also the log odds that it is a target. A pairing is weighed with that doubt
// included, so a tentative track cannot take a detection from a confirmed one on equal terms.
#pragma once

#include <span>

#include "kernels/tracking/forest.hpp"
#include "kfbank/tracker_options.hpp"

namespace kfbank::detail {

/// One track's gate, on the host.
struct Claimant {
  Leaf leaf;
  std::span<const Hit> hits;
  Origin origin{};  ///< Breaks ties the same way on every back end.
  Leaf missed{};    ///< The leaf after a miss.
};

struct Share {
  Place detection;  ///< Nowhere for a miss.
  double weight;
};

struct Shares {
  std::vector<Leaf> leaves;       ///< Each track after the scan.
  std::vector<Place> starts{0};   ///< For each track, into `shares`.
  std::vector<Share> shares;      ///< A track's add up to 1, and the largest is first.
  std::vector<double> explained;  ///< For each detection, the chance that it has a known source.
  Index largest_cluster = 0;
  Index approximate_clusters = 0;
};

Shares share_out(Association method, const std::vector<Claimant>& tracks,
                 std::span<const Detection> detections, const Rules& rules, int threads);

}  // namespace kfbank::detail
