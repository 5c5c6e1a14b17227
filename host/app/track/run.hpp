// A whole recording through a tracker.
#pragma once

#include "host/app/track/report.hpp"
#include "host/app/track/writer.hpp"

namespace kfbank::detail {

struct TrackOutcome {
  TrackerSummary summary;
  Index rows = 0;
  std::vector<std::string> warnings;
};

/// Each scan's tracks go to `writer` and `sketch`, if given, `config.tracker.max_lag` scans later.
TrackOutcome track_recording(const Recording& recording, const TrackConfig& config,
                             TrackWriter* writer, Sketch* sketch);

}  // namespace kfbank::detail
