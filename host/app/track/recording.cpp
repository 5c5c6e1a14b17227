#include "host/app/track/recording.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/filter/dataset.hpp"
#include "host/app/track/mot.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// Starts a scan unless the last one has this time.
void reach(Recording& recording, double time, double elapsed, std::string_view label) {
  if (!recording.scans.empty() && recording.scans.back().elapsed == elapsed) return;
  recording.scans.push_back({time, elapsed, std::string(label), std::ssize(recording.lines), 0});
}

void add_detection(Recording& recording, std::span<const double> z, Index line) {
  recording.z.insert(recording.z.end(), z.begin(), z.end());
  recording.lines.push_back(line);
  ++recording.scans.back().count;
}

Recording read_boxes(const std::filesystem::path& path, const TrackConfig& config) {
  Recording recording;
  recording.counts_frames = true;
  std::vector<Index> flat;
  for (const MotRow& row : read_mot(path)) {
    const auto frame = static_cast<double>(row.frame);
    reach(recording, frame, recording.scans.empty() ? 0 : frame - recording.scans[0].time,
          std::to_string(row.frame));
    if (row.box[2] <= 0 || row.box[3] <= 0) {
      flat.push_back(row.line);
      continue;
    }
    add_detection(recording, box_to_measurement(row.box, config.sensor()), row.line);
    const double excess = std::clamp(row.confidence, 0.0, 1.0) - config.rating.neutral;
    recording.evidence.push_back(std::isnan(excess) ? 0 : config.rating.weight * excess);
  }
  if (!flat.empty()) {
    recording.warnings.push_back(
        fmt::format("left out {} whose box has no area; the first is line {}",
                    counted(std::ssize(flat), "detection"), flat[0]));
  }
  return recording;
}

Recording read_points(const std::filesystem::path& path, const TrackConfig& config) {
  const Dataset data(path, config.models);
  const Rows& z = data.z(0);
  Recording recording;
  recording.projection = data.projection();
  recording.warnings = data_warnings(data, config.models);
  recording.z.reserve(z.values.size());
  recording.lines.reserve(data.rows());
  for (const Index row : data.series()[0]) {
    reach(recording, data.time(row), data.interval(data.series()[0][0], row), data.time_text(row));
    const auto missing =
        std::count_if(z[row].begin(), z[row].end(), [](double value) { return std::isnan(value); });
    if (missing == 0) {
      add_detection(recording, z[row], data.line(row));
    } else if (missing < z.width) {
      refuse(
          "{}:{}: the detection lacks some of {}; expected all of them, or none for an empty scan",
          path.string(), data.line(row), join(config.models.sensors[0].columns));
    }
  }
  return recording;
}

}  // namespace

Recording read_recording(const std::filesystem::path& path, const TrackConfig& config) {
  return config.is_mot() ? read_boxes(path, config) : read_points(path, config);
}

}  // namespace kfbank::detail
