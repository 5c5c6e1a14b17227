// The track trees of an MHT, as its host side sees them. Only the leaves are stored, each with its
// latest detections that are still open: its window. What is older has been decided.
//
// The open detections are numbered through, oldest batch first, as "tokens".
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

/// One batch's problem for the global solver, on the host: no two chosen hypotheses may hold the
/// same token.
struct Selection {
  std::span<const Contender> contenders;  ///< Tree by tree.
  std::span<const Place> tokens;  ///< `window` for each contender: the latest first, then nowhere.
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
  /// Gives each leaf a branch for a miss and for each hit, and each detection a new tree.
  virtual Selection branch(const GatedBatch& batch) = 0;
  /// Keeps the branches that are still plausible beside the chosen ones, which come in order.
  virtual Pruned prune(const GatedBatch& batch, const std::vector<Place>& chosen) = 0;
  virtual std::vector<Pick> leaves() = 0;

  virtual SavedTrees save() = 0;
  virtual void restore(const SavedTrees& saved) = 0;
};

}  // namespace kfbank::detail
