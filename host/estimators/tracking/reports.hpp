// Detections on the host, with all that has come with them.
#pragma once

#include "kernels/tracking/score.hpp"
#include "kfbank/tracker.hpp"

namespace kfbank::detail {

class ArchiveReader;
class ArchiveWriter;

/// Where a parameter lies among a sensor's values.
struct ValueRange {
  int offset;
  int size;
};
std::vector<ValueRange> ranges_of(const Sensor& sensor);

/// Those of one sensor.
struct Reports {
  int sensor = 0;
  int m = 0;
  std::vector<double> values{};      ///< The sensor's.
  std::vector<double> own_values{};  ///< Or, if it is not empty, those for each report.
  std::vector<double> z{};           ///< Empty while they are only on a GPU.
  std::vector<double> times{};
  std::vector<Gain> evidence{};
  std::vector<int> classes{};
  std::vector<Index> numbers{};  ///< Among all that the tracker was given.
  std::vector<Place> rows{};     ///< In the call that brought each.

  Index size() const { return std::ssize(times); }
  std::span<const double> z_of(Index k) const { return std::span(z).subspan(k * m, m); }
  std::span<const double> values_of(Index k) const {
    return own_values.empty() ? values
                              : std::span(own_values).subspan(k * values.size(), values.size());
  }

  /// The same sensor with no reports.
  Reports blank() const { return {sensor, m, values}; }
  void add(const Reports& other, Index k);
  /// The parameters in which they differ.
  EntrySet varying(const Sensor& model) const;

  void save(ArchiveWriter& archive) const;
  static Reports load(ArchiveReader& archive, const std::vector<TrackedSensor>& sensors,
                      Index given);
};

/// What Detections has beside z.
struct Annotations {
  std::span<const double> times;
  std::span<const int> classes;
  std::span<const double> evidence;
  std::span<const DetectionParameter> parameters;
};

/// Checks these for `count` detections of a call at `time`. The result has no z, numbers or rows.
Reports annotated_reports(const Sensor& sensor, Index count, double time, const Annotations& given);

}  // namespace kfbank::detail
