// The law of the gap between two reports of a target, where reports come at their own times.
//
// A gap x counts in scans, over the track's own pace. Most gaps are as the sensors state: they
// outlast x with the chance exp(−H). For one sensor H = rate · x² / (1 + x), so a second report is
// unlikely at once, and each scan without one then costs what a miss does. Several sensors do not
// wait for each other, so there H = rate · x. The other gaps, as of a ship that anchors, have a
// long tail: they outlast x with the chance 1 / (1 + x).
#pragma once

#include "kfbank/math.hpp"

namespace kfbank::detail {

struct ReportGaps {
  double rate = 1;
  double usual_gap = 1;  ///< In scans.
  bool one_sensor = true;

  /// The chance of a gap longer than x.
  KFBANK_FN double beyond(double x, bool pace_is_known) const {
    const double unusual = unusual_share(pace_is_known);
    return (1 - unusual) * stated(x) + unusual / (1 + x);
  }

  KFBANK_FN double density(double x, bool pace_is_known) const {
    const double unusual = unusual_share(pace_is_known);
    const double hazard = rate * (one_sensor ? 1 - 1 / square(1 + x) : 1);
    return (1 - unusual) * hazard * stated(x) + unusual / square(1 + x);
  }

  /// A moving average, which the first gap moves most.
  KFBANK_FN float next_pace(float pace, double gap, bool pace_is_known) const {
    constexpr double quickest = 1e-6;
    const double step = (gap / usual_gap - pace) * (pace_is_known ? 0.25 : 0.5);
    return static_cast<float>(kfbank::max(pace + step, quickest));
  }

 private:
  KFBANK_FN static double unusual_share(bool pace_is_known) { return pace_is_known ? 0.01 : 0.3; }
  KFBANK_FN double stated(double x) const {
    return kfbank::exp(-rate * x * (one_sensor ? x / (1 + x) : 1));
  }
};

}  // namespace kfbank::detail
