// Cuts a scan of reports at their own times into batches. A track takes at most one report from a
// batch, and takes them in order of time. So a report goes into a later batch than every earlier
// one that could be of the same target. Reports far apart share a batch whatever their times.
#pragma once

#include "host/estimators/tracking/inbox.hpp"

namespace kfbank::detail {

/// Where a report's target is, and how far from there it can be after some time.
struct Reach {
  double x = 0;
  double y = 0;
  double radius = infinity<double>;
  double speed = 0;
};

struct Batched {
  std::vector<Reports> batches;
  /// The numbers of each report that only repeats another, and of that other.
  std::vector<std::pair<Index, Index>> repeats;
};

/// `reaches` has a list for each of the scan's sensors.
Batched cut_into_batches(const ScanReports& scan, const std::vector<std::vector<Reach>>& reaches,
                         double scan_time);

}  // namespace kfbank::detail
