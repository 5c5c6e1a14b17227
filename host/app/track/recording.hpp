// A file of detections, as scans in order of time.
#pragma once

#include <filesystem>

#include "host/app/track/config.hpp"

namespace kfbank::detail {

struct ScanRows {
  double time;
  double elapsed;     ///< The same from the first scan on, with all the digits of a large time.
  std::string label;  ///< The time as the file has it.
  Index first;
  Index count;
};

struct Recording {
  std::vector<ScanRows> scans;
  std::vector<double> z;         ///< By rows, scan after scan.
  std::vector<double> evidence;  ///< For each detection, or empty.
  std::vector<Index> lines;      ///< For each detection.
  /// Times are frame numbers, and the frames between those listed are empty scans.
  bool counts_frames = false;
  std::optional<Projection> projection;
  std::vector<std::string> warnings;
};

Recording read_recording(const std::filesystem::path& path, const TrackConfig& config);

}  // namespace kfbank::detail
