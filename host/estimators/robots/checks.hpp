// What the robots' classes check alike, and their poses in the public form.
#pragma once

#include "kernels/robots/matching.hpp"
#include "kfbank/localizer.hpp"

namespace kfbank::detail {

/// Checks it too.
Pose to_pose(const Gaussian& gaussian);
Gaussian to_gaussian(const Pose& pose);

void check_between(std::string_view name, double value, double least, double most);
void check_noise(const LandmarkSensor<>& sensor);
void check_sightings(std::span<const Sighting> sightings);
/// A speed and a turn rate for each run.
void check_move(double dt, std::span<const double> controls, Index runs);

}  // namespace kfbank::detail
