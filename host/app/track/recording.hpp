// A file of detections, as scans in order of time.
#pragma once

#include <filesystem>
#include <memory>

#include "host/app/filter/dataset.hpp"
#include "host/app/io/plain_file.hpp"
#include "host/app/track/config.hpp"
#include "host/app/track/mot.hpp"

namespace kfbank::detail {

/// One sensor's detections in a scan.
struct LookRows {
  int sensor;
  Index first;  ///< Among all detections.
  Index count;
  Index first_of_sensor;
  Index row;  ///< Its last in the file's table, which has the pose even if there is no detection.
};

struct ScanRows {
  double time;
  double elapsed;     ///< What the tracker is told: it keeps all the digits of a large time.
  std::string label;  ///< The time as the file has it.
  std::vector<LookRows> looks{};

  Index count() const;
};

/// Detections are numbered scan by scan, and then sensor by sensor.
struct Recording {
  std::vector<ScanRows> scans;
  std::vector<std::vector<double>> z;  ///< For each sensor, by rows.
  // For each detection. The last three may be empty.
  std::vector<Index> rows;  ///< In `data` or `boxes`.
  std::vector<Index> lines;
  std::vector<double> elapsed;
  std::vector<double> evidence;
  std::vector<int> classes;

  std::vector<std::string> class_names;
  double origin = 0;  ///< The time that `elapsed` counts from.
  double step = 0;    ///< If above 0, there is a scan this often, though the file lists none.
  std::unique_ptr<const Dataset> data;  ///< Null for boxes, and where nothing more is needed of it.
  /// If it is set, the detections are still in the file, and the lists above are empty.
  std::unique_ptr<const PlainFile> plain;
  std::vector<MotRow> boxes;
  std::optional<Projection> projection;
  std::vector<std::string> warnings;

  Index detections() const;
  Index line(Index detection) const {
    return plain ? PlainFile::line(detection) : lines[detection];
  }
  /// The scan at this time, if it has no rows.
  ScanRows empty_scan(double at) const;
};

/// `labelled` keeps all that is needed to write the file again.
Recording read_recording(const std::filesystem::path& path, const TrackConfig& config,
                         bool labelled);

/// A look as a tracker takes it. It owns the arrays that the recording has not.
template <class T>
class LookArrays {
 public:
  LookArrays(const Recording& recording, const TrackConfig& config, const LookRows& look);
  LookArrays(const LookArrays&) = delete;
  LookArrays& operator=(const LookArrays&) = delete;
  ~LookArrays() = default;

  const Detections<T>& detections() const { return detections_; }

 private:
  std::vector<T> z_;
  std::map<int, std::vector<double>> parameters_;
  std::vector<DetectionParameter> named_;
  Detections<T> detections_;
};

}  // namespace kfbank::detail
