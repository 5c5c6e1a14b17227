// The track trees of an MHT, as its host side sees them. Only the leaves are stored, each with its
// latest detections that are still open: its window. What is older has been decided.
//
// The open detections are numbered through, oldest batch first, as "tokens".
#pragma once

#include "kernels/tracking/filters.hpp"
#include "kfbank/tracker_summary.hpp"

namespace kfbank::detail {

inline constexpr int max_depth = 15;
inline constexpr int max_window = max_depth + 3;

/// Names a tree for good: the number of its first detection among all that the tracker was given.
using Origin = Index;

/// A hypothesis, with its filter and its tree's name.
struct Pick {
  Origin origin;
  Leaf leaf;
  Place filter;  ///< Nowhere if it has been dropped.
};

/// All hypotheses, on the host, tree by tree. Leaf k has filter k.
struct SavedTrees {
  std::vector<Pick> leaves;
  std::vector<Place> windows{};  ///< For an MHT, the window of each leaf.
  std::vector<Gain> prices{};    ///< And the solver's price of each token.
};

struct ForestCuts {
  Place tree_leaves = 0;
  Place inexact_clusters = 0;
  Score largest_gap = 0;
  Score total_gap = 0;
  /// The sum of the chances that a full tree has lost its true hypothesis, in the units of scores.
  Score chance_in_full_trees = 0;
};

/// What a batch has left.
struct Decided {
  const Descent* descents = nullptr;  ///< On the device.
  Place leaves = 0;
  Place trees = 0;
  std::span<const Pick> picks;    ///< The best global hypothesis.
  std::span<const Place> tokens;  ///< The window of each of those, before any closed.
  Place largest_cluster = 0;
  ForestCuts cuts;
  Place cut_from_all = 0;
};

/// A batch whose gates are known.
struct GatedBatch {
  Rules rules;
  Gates gates;
  const float* in_view;  ///< For each filter; null if all are.
  const Detection* detections;
  Place count;
  Origin first_origin;  ///< That of the scan's first row.
  Place first_token;    ///< That of the first detection, and so the number of those before it.
  Place closing;        ///< The tokens below this are decided now, and the others then move down.

  /// 1 − the gain of a filter: the part of its innovations' variance that is the sensor's noise.
  /// Where other sensors or times follow, this one says nothing of what they can tell.
  KFBANK_FN double noise_share(Place filter) const {
    return rules.several_in_a_scan || filter == nowhere ? 0 : gates.noise_shares[filter];
  }
};

class Forest {
 public:
  Forest() = default;
  Forest(const Forest&) = delete;
  Forest& operator=(const Forest&) = delete;
  virtual ~Forest() = default;

  /// `in_view` may be null.
  virtual void begin_scan(const Rules& rules, const float* in_view) = 0;
  virtual const Leaf* leaves_on_device() = 0;
  /// Gives each leaf a branch for a miss and for each hit, and each detection a new tree. Finds the
  /// best global hypothesis, and keeps the branches that are still plausible beside it.
  virtual Decided decide(const GatedBatch& batch, Index solver_work, StageSeconds& seconds) = 0;
  virtual std::vector<Pick> leaves() = 0;

  virtual SavedTrees save() = 0;
  virtual void restore(const SavedTrees& saved) = 0;
};

}  // namespace kfbank::detail
