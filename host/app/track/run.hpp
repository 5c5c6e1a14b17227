// A recording through a tracker.
#pragma once

#include "host/app/track/report.hpp"
#include "host/app/track/writer.hpp"
#include "host/support/archive.hpp"

namespace kfbank::detail {

struct TrackOutcome {
  TrackerSummary summary;
  Index rows = 0;
  std::vector<std::string> warnings;
  std::vector<Index> labels;  ///< With `keep_history`.
  int ranks = 1;
};

/// Each scan's tracks go to `sink` and `sketch`, if given, `config.tracker.max_lag` scans later.
/// With `smooth`, which needs `keep_history`, the sink gets whole tracks at the end instead.
struct Audience {
  TrackSink* sink = nullptr;
  Sketch* sketch = nullptr;
  bool smooth = false;
};

class Player {
 public:
  Player() = default;
  Player(const Player&) = delete;
  Player& operator=(const Player&) = delete;
  virtual ~Player() = default;

  /// One of the scans that the recording has now, after any empty ones before it.
  virtual void play(const ScanRows& scan) = 0;
  /// Of the scans that are not reported yet.
  virtual Index open_detections() const = 0;
  virtual void report_open_scans() = 0;
  virtual TrackOutcome outcome() = 0;

  // As the last part of a checkpoint, for one rank.
  virtual void save(ArchiveWriter& archive) const = 0;
  virtual void load(ArchiveReader& archive) = 0;
};

/// It keeps references to all of these. Several ranks take no sketch, and do not smooth.
std::unique_ptr<Player> make_player(const Recording& recording, const TrackConfig& config,
                                    const Audience& audience, const Ranks& ranks);
TrackOutcome track_recording(const Recording& recording, const TrackConfig& config,
                             const Audience& audience, const Ranks& ranks);

/// Settles `automatic` for one rank's share of a recording.
Backend resolve_tracking(Backend asked, const Recording& recording, const Ranks& ranks);

bool can_be_shared(const TrackConfig& config);

}  // namespace kfbank::detail
