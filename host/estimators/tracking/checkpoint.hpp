// A tracker's memory to and from a checkpoint.
#pragma once

#include <filesystem>

#include "host/estimators/tracking/associator.hpp"

namespace kfbank::detail {

/// All that lasts from one scan to the next.
struct TrackerMemory {
  TrackerSummary summary;
  double time = 0;
  std::unique_ptr<Associator> associator{};
  Identities identities;
  std::vector<Confirmed> confirmed{};
};

/// What the numbers in a tracker's memory depend on. A checkpoint's must be the reader's.
struct TrackerShape {
  std::vector<std::string> states;
  Association association;
  int depth;
  int max_lag;
  Layout layout;  ///< This one is converted.
};

void save_tracker(const std::filesystem::path& path, const TrackerShape& shape,
                  const TrackerMemory& memory, Filters& filters);
/// `memory` and `filters` are those of a new tracker.
void load_tracker(const std::filesystem::path& path, const TrackerShape& shape,
                  TrackerMemory& memory, Filters& filters);

}  // namespace kfbank::detail
