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

/// Turns the times of an input into what its tracker is told.
struct Clock {
  std::optional<long double> first_ticks;  ///< Of the first row.
  double first_elapsed = 0;
  double origin = 0;  ///< The time that `elapsed` counts from.

  double elapsed(const Dataset& data, Index row) const {
    return first_elapsed + data.seconds_in(data.ticks(row) - first_ticks.value_or(0));
  }
};

/// Detections are numbered scan by scan, and then sensor by sensor. A stream has one recording,
/// which holds its latest scans.
struct Recording {
  std::vector<ScanRows> scans;
  std::vector<std::vector<double>> z;  ///< For each sensor, by rows.
  // For each detection. The last three may be empty.
  std::vector<Index> rows;  ///< In `data` or `boxes`.
  std::vector<double> elapsed;
  std::vector<double> evidence;
  std::vector<int> classes;

  // These go on from one part of a stream to the next.
  std::vector<Index> lines;  ///< Of the detections from `first_with_line` on.
  Index first_with_line = 0;
  std::vector<std::string> class_names;
  Clock clock;

  bool has_classes = false;
  double step = 0;  ///< If above 0, there is a scan this often, though the file lists none.
  std::unique_ptr<const Dataset> data;  ///< Null for boxes, and where nothing more is needed of it.
  /// If it is set, the detections are still in the file, and the lists above are empty.
  std::unique_ptr<const PlainFile> plain;
  std::vector<MotRow> boxes;
  std::optional<Projection> projection;
  std::vector<std::string> warnings;

  /// These replace its scans. `keeps_data` is for a caller that needs more of the rows.
  void take_points(std::unique_ptr<const Dataset> points, const TrackConfig& config,
                   bool keeps_data);
  void take_boxes(std::vector<MotRow> in_order, const TrackConfig& config);

  Index detections() const;
  Index line(Index detection) const {
    return plain ? PlainFile::line(detection) : lines.at(detection - first_with_line);
  }
  /// The scan at this time, if it has no rows.
  ScanRows empty_scan(double at) const;
};

/// `labelled` keeps all that is needed to write the file again.
Recording read_recording(const std::filesystem::path& path, const TrackConfig& config,
                         bool labelled);

/// By their positions among a sensor's parameters: a value for each detection, or one for all.
using LookParameters = std::map<int, std::vector<double>>;

/// Those that columns give. A look with no detection has those of its row.
LookParameters parameters_of(const Recording& recording, const TrackConfig& config,
                             const LookRows& look);

/// A look as a tracker takes it. It owns the arrays that the recording has not.
template <class T>
class LookArrays {
 public:
  LookArrays(const Recording& recording, const TrackConfig& config, const LookRows& look);
  /// One that sees nothing.
  LookArrays(const TrackConfig& config, int sensor, LookParameters parameters);
  LookArrays(const LookArrays&) = delete;
  LookArrays& operator=(const LookArrays&) = delete;
  ~LookArrays() = default;

  const Detections<T>& detections() const { return detections_; }

 private:
  std::vector<T> z_;
  LookParameters parameters_;
  std::vector<DetectionParameter> named_;
  Detections<T> detections_;
};

}  // namespace kfbank::detail
