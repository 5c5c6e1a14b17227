// A tracker's memory to and from a checkpoint.
#pragma once

#include "host/estimators/tracking/driver.hpp"
#include "host/estimators/tracking/memory.hpp"
#include "host/support/archive.hpp"

namespace kfbank::detail {

/// What the numbers in a tracker's memory depend on.
struct TrackerShape {
  const TrackerSetup& setup;
  const Policy& policy;
  std::vector<Layout> layouts;  ///< A checkpoint's are converted to these.
};

void save_tracker(ArchiveWriter& archive, const TrackerShape& shape, const TrackerMemory& memory,
                  Filters& filters);
/// `memory` and `filters` are those of a new tracker.
void load_tracker(ArchiveReader& archive, const TrackerShape& shape, TrackerMemory& memory,
                  Filters& filters);

}  // namespace kfbank::detail
