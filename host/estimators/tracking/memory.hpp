// All that lasts from one scan of a tracker to the next, beside its filters.
#pragma once

#include "host/estimators/tracking/associator.hpp"
#include "host/estimators/tracking/history.hpp"
#include "host/estimators/tracking/open_scans.hpp"

namespace kfbank::detail {

/// What a track of a recent scan says of its detection, by that one's row in the scan.
struct RecentScan {
  double time;
  std::vector<Index> numbers{};
  std::vector<Place> rows{};  ///< In the call that brought it.
};

struct TrackerMemory {
  TrackerSummary summary;
  Identities identities;
  Inbox inbox;
  std::vector<Index> looks;  ///< By sensor.
  std::optional<History> history;
  double time = -infinity<double>;  ///< Of the last scan.
  Index given = 0;                  ///< Detections, with those that wait.
  Origin origins = 0;               ///< Detections that could have started a tree.
  OpenScans open{};
  std::deque<RecentScan> recent{};  ///< By lag.
  std::unique_ptr<Associator> associator{};
  std::vector<Chosen> confirmed{};
};

}  // namespace kfbank::detail
