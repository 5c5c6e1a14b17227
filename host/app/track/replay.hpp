// The report's map of one scan at a time, with a slider: detections, clutter, and tracks with their
// ids and directions.
#pragma once

#include "host/app/track/recording.hpp"

namespace kfbank::detail {

class ScanReplay {
 public:
  /// It keeps references to both.
  ScanReplay(const Recording& recording, const TrackConfig& config);

  /// It keeps the first few hundred.
  void add(const ScanRows& scan, const std::vector<Track>& tracks);
  /// `labels` are by detection.
  std::string html(const std::vector<Index>& labels) const;

 private:
  using Point = std::array<double, 2>;
  struct Mark {
    Index id;  ///< For a detection, its number.
    Point place;
    Point direction{};
  };
  struct Frame {
    ScanRows scan;
    std::vector<Mark> tracks;
  };
  class Canvas;

  /// Where each detection would start a track.
  std::vector<std::vector<Mark>> locate_detections() const;

  const Recording& recording_;
  const TrackConfig& config_;
  std::array<int, 2> axes_;
  double up_;  ///< −1 in an image, whose y runs down.
  std::vector<Frame> frames_;
  std::map<Index, Point> last_places_;
  Index marks_ = 0;
};

}  // namespace kfbank::detail
