#include "host/estimators/robots/checks.hpp"

#include <cmath>

#include "host/estimators/bank/checks.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {

Pose to_pose(const Gaussian& gaussian) {
  check_gaussian<float>(gaussian, 3);
  return {{gaussian.mean(0), gaussian.mean(1), wrap_angle(gaussian.mean(2))},
          lower_triangle<double, 3>(gaussian.covariance)};
}

Gaussian to_gaussian(const Pose& pose) {
  Gaussian result{VectorX(3), MatrixX(3, 3)};
  for (int i = 0; i < 3; ++i) {
    result.mean(i) = pose.mean[i];
    for (int j = 0; j < 3; ++j) result.covariance(i, j) = pose.spread(i, j);
  }
  return result;
}

void check_between(std::string_view name, double value, double least, double most) {
  if (!(value >= least && value <= most))
    refuse("{} is {}; expected {} to {}", name, value, least, most);
}

void check_noise(const LandmarkSensor<>& sensor) {
  check_between("sigma_range", sensor.sigma_range, 1e-9, 1e9);
  check_between("sigma_bearing", sensor.sigma_bearing, 1e-9, pi);
}

void check_sightings(std::span<const Sighting> sightings) {
  for (const auto& [landmark, range, bearing] : sightings) {
    if (std::isnan(range) || (range > 0 && range < 1e15 && std::isfinite(bearing))) continue;
    refuse(
        "a sighting has the range {} and the bearing {}; expected finite numbers, and a range "
        "above 0",
        range, bearing);
  }
}

void check_move(double dt, std::span<const double> controls, Index runs) {
  if (!(dt >= 0 && std::isfinite(dt))) refuse("dt is {}; expected a finite number, 0 or more", dt);
  if (std::ssize(controls) != 2 * runs) {
    refuse("controls has {}; expected {}, a speed and a turn rate for each run",
           counted(std::ssize(controls), "number"), 2 * runs);
  }
  for (const double control : controls) {
    if (!std::isfinite(control))
      refuse("a speed or turn rate is {}; expected a finite number", control);
  }
}

}  // namespace kfbank::detail
