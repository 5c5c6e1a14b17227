// From a tracker's options to the numbers that it works with.
#pragma once

#include "kernels/tracking/filters.hpp"
#include "kfbank/tracker_options.hpp"

namespace kfbank::detail {

struct Policy {
  Rules rules;  ///< Without its pointer to the prospects, which depends on the device.
  std::vector<Prospect> prospects;
  int coast = 0;
  GateSettings gate;
};

/// Checks the options, for a sensor of m components.
Policy make_policy(const TrackerOptions& options, int m);

}  // namespace kfbank::detail
