// The scans that wait: for detections that are late, or with own times for their end.
#pragma once

#include <map>

#include "host/estimators/tracking/reports.hpp"

namespace kfbank::detail {

/// The first multiple of `scan_time` that is not before `time`, to rounding.
double end_of_scan(double time, double scan_time);

/// By sensor, each at most once.
using ScanReports = std::vector<Reports>;

class Inbox {
 public:
  Inbox(double scan_time, double max_delay) : scan_time_(scan_time), max_delay_(max_delay) {}

  bool holds_back() const { return scan_time_ > 0 || max_delay_ > 0; }
  /// Refuses a call that comes too late. `done` is the end of the last scan, or -∞.
  void check(double time, const std::vector<Reports>& reports, double done) const;
  void add(double time, std::vector<Reports> reports, double done);

  /// The time of the first scan that has any reports; ∞ if there is none.
  double first() const;
  /// Whether nothing more can come for a scan at this time.
  bool is_complete(double time) const {
    return max_delay_ > 0 ? time < now_ - max_delay_ : time <= now_ + 1e-9 * scan_time_;
  }
  ScanReports take(double time);

  void save(ArchiveWriter& archive) const;
  void load(ArchiveReader& archive, const std::vector<TrackedSensor>& sensors, Index given,
            double done);

 private:
  Reports& place_for(double time, const Reports& reports);

  double scan_time_;
  double max_delay_;
  double now_ = -infinity<double>;  ///< The latest time of any call.
  std::map<double, ScanReports> scans_;
};

}  // namespace kfbank::detail
