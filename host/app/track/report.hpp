// The HTML report of `kfbank track`. Its charts are in the first sensor's own components, where
// detections are.
#pragma once

#include <array>
#include <map>

#include "host/app/report/chart.hpp"
#include "host/app/track/replay.hpp"
#include "kfbank/tracker.hpp"

namespace kfbank::detail {

/// Each stage's name and seconds, in the order of a scan.
std::vector<std::pair<std::string, double>> list_stages(const StageSeconds& seconds);

/// Collects what the report draws while the tracker runs. Of a large recording that is the start of
/// a patch in the middle, so the page stays small.
class Sketch {
 public:
  Sketch(const Recording& recording, const TrackConfig& config);

  void add_scan(const ScanRows& scan, const TrackerSummary& summary,
                const std::vector<Track>& hypotheses);
  void add_tracks(const ScanRows& scan, const std::vector<Track>& tracks);

  std::string html(const std::vector<std::string>& lead, const TrackerSummary& summary,
                   const std::vector<Index>& labels) const;

 private:
  /// Times, and the first two components.
  struct Points {
    std::array<std::vector<double>, 3> axes;
    void add(double time, std::span<const double> z);
  };

  void choose_patch();
  /// In units of the patch's half sides.
  double distance(std::span<const double> z) const;
  bool shows(double time, std::span<const double> z) const;
  Chart chart(int across, int up, bool with_hypotheses) const;

  const Recording& recording_;
  const TrackConfig& config_;
  int m_;
  double start_ = 0;
  double end_ = 0;
  std::array<double, 2> centre_{};
  std::array<double, 2> half_sides_{1, 1};
  bool whole_ = true;

  ScanReplay replay_;
  Points detections_;
  Points hypotheses_;
  std::map<Index, Points> tracks_;
  std::array<Curve, 4> counts_;
};

}  // namespace kfbank::detail
