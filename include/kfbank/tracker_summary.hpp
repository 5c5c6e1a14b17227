// What a tracker has done, over all its scans.
#pragma once

#include <iosfwd>

#include "kfbank/options.hpp"
#include "kfbank/view.hpp"

namespace kfbank {

/// What TrackerLimits cost. All zeros means that no limit was met.
struct TrackerCuts {
  Index narrowed_gates = 0;  ///< Gates with more detections near them than `candidates`.
  Index full_gates = 0;      ///< Gates with more detections in them than `branches`.
  Index tree_leaves = 0;     ///< Hypotheses dropped from trees that were full.
  Index leaves = 0;          ///< Hypotheses dropped because the tracker was full.
  /// Clusters whose best hypothesis was not proven, or whose JPDA weights are approximate.
  Index inexact_clusters = 0;
  double largest_gap = 0;  ///< The most score that such a cluster's hypothesis can be short by.

  // These are sums over the scans of this process.
  double total_gap = 0;
  /// How often a confirmed track can be expected to have lost its true hypothesis to a full tree.
  double lost_from_trees = 0;
  double lost_from_gates = 0;
};

struct StageSeconds {
  double index = 0;  ///< Copying and sorting the detections.
  double birth = 0;
  double predict = 0;
  double gate = 0;  ///< With scoring.
  double branch = 0;
  double solve = 0;
  double prune = 0;  ///< With compaction.
  double update = 0;
  double report = 0;  ///< Ids, and the estimates that were asked for.
};

struct TrackerSummary {
  Backend backend = Backend::automatic;
  Index scans = 0;
  Index detections = 0;
  Index tracks = 0;      ///< Ids given out.
  Index trees = 0;       ///< Tracks now held, tentative ones included.
  Index hypotheses = 0;  ///< Filters now held.
  Index peak_hypotheses = 0;
  Index largest_cluster = 0;  ///< In tracks.
  Index failed_filters = 0;   ///< Hypotheses and births dropped for numerical trouble.
  TrackerCuts cuts{};
  StageSeconds seconds{};
  Index bytes_to_device = 0;
  Index bytes_to_host = 0;
  Index batches =
      0;  ///< Times that all hypotheses were gated, in this process. A plain scan is one.
  Index bytes_between_ranks = 0;  ///< Of a SharedTracker.
};

std::ostream& operator<<(std::ostream& out, const TrackerSummary& summary);

}  // namespace kfbank
