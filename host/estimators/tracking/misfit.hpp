// Signs that a tracker's settings do not fit its data.
#pragma once

#include "host/estimators/tracking/driver.hpp"
#include "host/estimators/tracking/identities.hpp"

namespace kfbank::detail {

class Misfit {
 public:
  /// It keeps references to both.
  Misfit(const TrackerSetup& setup, const Policy& policy)
      : setup_(setup), policy_(policy), sensors_(setup.sensors.size()) {}

  /// The batch's tokens start at `first_token`.
  void add_batch(const Reports& batch, const std::vector<Chosen>& chosen, Place first_token);
  void add_scan(double dt, const std::vector<Chosen>& confirmed);

  void go_on_from(const Misfit& other) {
    sensors_ = other.sensors_;
    all_ = other.all_;
  }

  std::vector<std::string> warnings() const;

 private:
  struct Seen {
    double looks = 0;
    double detections = 0;
    double followed = 0;  ///< Those that went on a confirmed track.
    double nis = 0;       ///< Of those.
    std::vector<std::array<double, 2>> box;
  };

  /// Of the false detections that the settings lead one to expect; NaN if that is not known.
  double stated_clutter(int sensor) const;
  std::string why_few_tracks(double detections, double clutter) const;
  void warn_of_sensor(int sensor, std::vector<std::string>& warnings) const;

  const TrackerSetup& setup_;
  const Policy& policy_;
  std::vector<Seen> sensors_;
  struct {
    double scans = 0;
    double intervals = 0;
    double squared_intervals = 0;
    double detected = 0;     ///< Confirmed tracks with a detection, over all scans.
    double missed_next = 0;  ///< Those of them that had none in the next.
  } all_;
};

}  // namespace kfbank::detail
