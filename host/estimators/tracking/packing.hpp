// The best global hypothesis of one cluster: one leaf from each tree, with no detection taken
// twice, and the greatest total score. This is weighted set packing, which is NP-hard.
//
// Give each detection a price p ≥ 0, and each leaf the reduced score "score − its detections'
// prices". Whatever the prices, no hypothesis beats
//
//   Σ prices + Σ over trees of the best reduced score.
//
// Subgradient steps lower that bound (Lagrangian relaxation), and each step's choice is repaired
// into a valid hypothesis. Branch and bound on the reduced scores then closes the gap if it can. A
// small cluster is first tried by branch and bound alone.
#pragma once

#include <span>
#include <vector>

#include "kernels/tracking/score.hpp"

namespace kfbank::detail {

struct Packing {
  /// Each tree has a leaf with no detections and a score of 0: it stands for "not a target".
  std::vector<Place> tree_starts{0};
  std::vector<Score> scores;
  std::vector<Place> detection_starts{0};  ///< For each leaf.
  std::vector<Place> detections;
  Place detection_count = 0;

  Place trees() const { return static_cast<Place>(tree_starts.size()) - 1; }
  std::span<const Place> detections_of(Place leaf) const {
    return {detections.data() + detection_starts[leaf],
            detections.data() + detection_starts[leaf + 1]};
  }
};

struct Packed {
  std::vector<Place> leaves;  ///< For each tree.
  Score total = -1;
  Score bound = 0;  ///< No hypothesis has more. Equal to `total` if that is proven best.
};

/// `work` limits the visits to leaves. It always allows one round of the relaxation.
Packed pack(const Packing& problem, Index work);

}  // namespace kfbank::detail
