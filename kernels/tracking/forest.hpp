// The track trees of an MHT, as its host side sees them. Only the leaves are stored, each with the
// detections of its last `depth` + 1 scans: its window. What is older has been decided.
#pragma once

#include "kernels/tracking/filters.hpp"

namespace kfbank::detail {

inline constexpr int max_depth = 15;

/// Names a tree for good: the number of its first detection among all that the tracker was given.
using Origin = Index;

/// A hypothesis with a positive score. No other can be part of the best global hypothesis.
struct Contender {
  Score score;
  Place tree;
  Place branch;  ///< Its place among all new branches.
};

/// One scan's problem for the global solver, on the host. The detections of the open scans are
/// numbered through, latest scan first, as "tokens": no two chosen hypotheses may hold the same.
struct Selection {
  std::span<const Contender> contenders;  ///< Tree by tree.
  std::span<const Place> tokens;          ///< `window` for each contender; nowhere for a miss.
  int window = 0;
  Place token_count = 0;
};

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
};

struct Pruned {
  const Descent* descents;  ///< On the device.
  Index leaves;
  Index trees;
  std::span<const Pick> picks;  ///< For each chosen branch.
  Index cut_from_trees;
  Index cut_from_all;
};

class Forest {
 public:
  Forest() = default;
  Forest(const Forest&) = delete;
  Forest& operator=(const Forest&) = delete;
  virtual ~Forest() = default;

  virtual const Gain* least_gains() = 0;
  /// Gives each leaf a branch for a miss and for each hit, and each detection a new tree.
  virtual Selection branch(const Gates& gates, const Detection* detections, Place count,
                           Origin first_origin) = 0;
  /// Keeps the branches that are still plausible beside the chosen ones, which come in order.
  virtual Pruned prune(const std::vector<Place>& chosen) = 0;
  virtual std::vector<Pick> leaves() = 0;

  virtual SavedTrees save() = 0;
  /// `scan_sizes` has the number of detections in each open scan, the latest first.
  virtual void restore(const SavedTrees& saved, const std::vector<Place>& scan_sizes) = 0;
};

}  // namespace kfbank::detail
