// From a tracker's options to the numbers that it works with.
#pragma once

#include "host/support/text.hpp"
#include "kernels/tracking/filters.hpp"
#include "kfbank/tracker_options.hpp"

namespace kfbank::detail {

inline constexpr int most_tracked_sensors = 64;

/// Densities are for one of the tracker's scans.
struct SensorPolicy {
  double detection_probability = 1;
  double share = 1;  ///< With own times: of all reports of a target that all sensors see.
  double clutter_density = 0;
  double birth_density = 0;
  double initial_density = 0;
  GateSettings gate;
  std::optional<FieldOfView> view{};
};

struct Policy {
  Rules rules;  ///< Without those of a sensor.
  std::vector<SensorPolicy> sensors;
  std::optional<double> reacquisition;
  std::optional<double> coast;  ///< The most `misses` of a track that is reported.
  double min_existence = 0;

  bool has_own_times() const { return rules.scan_time > 0; }
  /// For a sensor that has looked so many times before.
  Rules rules_for(int sensor, Index looks) const;
  bool reports(const Leaf& leaf) const;
};

template <class Number>
void check_range(std::string_view name, Number value, double least, double most) {
  if (!(static_cast<double>(value) >= least && static_cast<double>(value) <= most)) {
    refuse("{} is {}; expected {} to {}", name, value, least, most);
  }
}

/// Checks the options.
Policy make_policy(const TrackerOptions& options, const std::vector<TrackedSensor>& sensors);

/// Checks that it has a range for each of m components.
FieldOfView make_view(const std::vector<std::array<double, 2>>& ranges, int m);

/// That a hypothesis has been a target at all.
double chance_of_target(const Leaf& leaf);

}  // namespace kfbank::detail
