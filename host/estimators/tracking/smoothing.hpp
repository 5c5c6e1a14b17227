// Whole tracks, smoothed. Once each detection has its track, they are the series of an ordinary
// bank.
#pragma once

#include <functional>

#include "host/estimators/tracking/driver.hpp"
#include "host/estimators/tracking/history.hpp"

namespace kfbank::detail {

/// As FilterDriver::newborn().
using Newborn = std::function<std::vector<Estimated>(const Reports&)>;

/// By time and id.
std::vector<Track> smooth_tracks(const TrackerSetup& setup, const History& history,
                                 const std::vector<Index>& labels, const Newborn& newborn);

}  // namespace kfbank::detail
