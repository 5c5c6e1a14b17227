#include "host/estimators/tracking/inbox.hpp"

#include <algorithm>
#include <cmath>

#include "host/support/archive.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {

double end_of_scan(double time, double scan_time) {
  const double scans = time / scan_time;
  return std::ceil(scans - 1e-9 - 1e-15 * std::abs(scans)) * scan_time + 0.0;
}

void Inbox::check(double time, const std::vector<Reports>& reports, double done) const {
  if (!std::isfinite(time)) refuse("the scan's time is {}; expected a finite number", time);
  if (scan_time_ == 0) {
    const double latest = std::max(now_, done);
    if (time >= latest - max_delay_ && time >= done) return;
    refuse(
        "the scan at time {} is older than the last, at {}; expected scans in order of time, "
        "or within max_delay, which is {}",
        time, latest, max_delay_);
  }
  double earliest = time;
  for (const Reports& each : reports) {
    for (const double own : each.times) earliest = std::min(earliest, own);
  }
  if (std::max(std::abs(earliest), std::abs(time)) > 1e13 * scan_time_)
    refuse("the time {} is too large for a scan_time of {}; count from a later start", time,
           scan_time_);
  if (earliest < done - 1e-9 * scan_time_) {
    refuse(
        "a report at time {} has come after the scan that ended at {}; expected it within "
        "max_delay, which is {}",
        earliest, done, max_delay_);
  }
}

Reports& Inbox::place_for(double time, const Reports& reports) {
  ScanReports& scan = scans_[time];
  const auto place = std::ranges::lower_bound(scan, reports.sensor, {}, &Reports::sensor);
  return place != scan.end() && place->sensor == reports.sensor
             ? *place
             : *scan.insert(place, reports.blank());
}

void Inbox::add(double time, std::vector<Reports> reports, double done) {
  now_ = std::max(now_, time);
  // A report from the very end of a scan that has run goes to the start of the next.
  const auto scan_of = [&](double own) {
    return scan_time_ == 0 ? time : end_of_scan(std::max(own, done + scan_time_ / 2), scan_time_);
  };
  for (Reports& given : reports) {
    if (given.size() == 0 || scan_time_ == 0) {
      Reports& place = place_for(scan_of(time), given);
      if (place.size() == 0) {
        place = std::move(given);
        continue;
      }
    }
    for (Index k = 0; k < given.size(); ++k)
      place_for(scan_of(given.times[k]), given).add(given, k);
  }
}

double Inbox::first() const { return scans_.empty() ? infinity<double> : scans_.begin()->first; }

ScanReports Inbox::take(double time) {
  auto node = scans_.extract(time);
  return node ? std::move(node.mapped()) : ScanReports{};
}

void Inbox::save(ArchiveWriter& archive) const {
  archive.real(now_);
  archive.whole(std::ssize(scans_));
  for (const auto& [time, scan] : scans_) {
    archive.real(time);
    archive.whole(std::ssize(scan));
    for (const Reports& reports : scan) reports.save(archive);
  }
}

void Inbox::load(ArchiveReader& archive, const std::vector<TrackedSensor>& sensors, Index given,
                 double done) {
  now_ = archive.real();
  archive.require(now_ < infinity<double>);
  for (Index left = archive.count(sizeof(double)); left > 0; --left) {
    const double time = archive.real();
    archive.require(std::isfinite(time) && time >= done &&
                    (scan_time_ == 0 || (time > done && time == end_of_scan(time, scan_time_))));
    ScanReports& scan = scans_[time];
    for (Index more = archive.whole(0, std::ssize(sensors)); more > 0; --more)
      scan.push_back(Reports::load(archive, sensors, given));
  }
}

}  // namespace kfbank::detail
