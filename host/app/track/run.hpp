// A whole recording through a tracker.
#pragma once

#include "host/app/track/report.hpp"
#include "host/app/track/writer.hpp"

namespace kfbank::detail {

struct TrackOutcome {
  TrackerSummary summary;
  Index rows = 0;
  std::vector<std::string> warnings;
  std::vector<Index> labels;  ///< With `keep_history`.
  int ranks = 1;
};

/// Each scan's tracks go to `writer` and `sketch`, if given, `config.tracker.max_lag` scans later.
/// With `smooth`, which needs `keep_history`, the writer gets whole tracks at the end instead.
/// Several ranks take neither that nor a sketch.
TrackOutcome track_recording(const Recording& recording, const TrackConfig& config, bool smooth,
                             TrackWriter* writer, Sketch* sketch, const Ranks& ranks);

bool can_be_shared(const TrackConfig& config);

}  // namespace kfbank::detail
