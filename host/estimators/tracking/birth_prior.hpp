// What a tracker assumes of a new target.
#pragma once

#include "host/estimators/mixture/spec.hpp"
#include "kernels/tracking/filters.hpp"
#include "kfbank/tracker_options.hpp"

namespace kfbank::detail {

/// Where a mode's states stand among those of all modes.
inline Eigen::VectorXi places_of(const StateMap& map) {
  return Eigen::VectorX<std::int8_t>::Map(map.among_all.entries, map.states).cast<int>();
}

/// For each sensor, one for each mode: from `birth` if it is given, or else from `max_speed`. Also
/// checks that the sensors have noise, and that one of them can start a track.
std::vector<BirthPrior> make_birth_priors(const MixtureSpec& models,
                                          const std::vector<TrackedSensor>& sensors,
                                          const TrackerOptions& options);

}  // namespace kfbank::detail
