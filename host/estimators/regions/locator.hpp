// Where detections are: at the position of the track that each would start.
#pragma once

#include "host/estimators/regions/strips.hpp"
#include "host/estimators/tracking/driver.hpp"

namespace kfbank::detail {

/// Whether each sensor gives a position.
bool can_locate(const TrackerSetup& setup);

class Locator {
 public:
  explicit Locator(const TrackerSetup& setup);

  /// Appends their places. One that could start no track is at the origin.
  void locate(const Reports& reports, std::vector<Strips::Point>& places);
  /// How far their targets could go in as many scans of this length as a new track needs to settle.
  double overlap(const Reports& reports, double interval);

 private:
  void fit(const Reports& reports, std::vector<Strips::Point>& places);

  TrackerSetup setup_;
  Policy policy_;
  FilterDriver<double> driver_;
};

}  // namespace kfbank::detail
