#include "host/app/filter/projection.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace kfbank::detail {
namespace {

constexpr double degree = std::numbers::pi / 180;
constexpr double equatorial_radius = 6378137;
constexpr double eccentricity = 0.0818191908426215;

/// How far the ellipsoid's isometric latitude falls short of a sphere's.
double flattening_shift(double latitude) {
  return eccentricity * std::atanh(eccentricity * std::sin(latitude));
}

/// The latitude on a sphere whose isometric latitude is greater by `shift`.
double shifted(double latitude, double shift) {
  return std::atan2(std::sin(latitude) * std::cosh(shift) + std::sinh(shift), std::cos(latitude));
}

/// The latitude on the sphere that the ellipsoid maps to with its angles kept.
double conformal(double latitude) { return shifted(latitude, -flattening_shift(latitude)); }

double from_conformal(double on_sphere) {
  double latitude = on_sphere;
  // Each turn shrinks the error by e² = 1/150.
  for (int turn = 0; turn < 7; ++turn) latitude = shifted(on_sphere, flattening_shift(latitude));
  return latitude;
}

/// The radius of a parallel on the ellipsoid over the cosine of its conformal latitude.
double local_radius(double latitude) {
  const double sine = std::sin(latitude);
  const double shift = flattening_shift(latitude);
  const double normal =
      equatorial_radius / std::sqrt(1 - eccentricity * eccentricity * sine * sine);
  return normal * (std::cosh(shift) - sine * std::sinh(shift));
}

}  // namespace

Projection::Projection(const Geodetic& origin)
    : origin_(origin),
      sin_origin_(std::sin(conformal(origin.latitude * degree))),
      cos_origin_(std::cos(conformal(origin.latitude * degree))),
      diameter_(2 * local_radius(origin.latitude * degree)) {}

Local Projection::forward(const Geodetic& point) const {
  const double latitude = conformal(point.latitude * degree);
  const double longitude = (point.longitude - origin_.longitude) * degree;
  const double outward = std::cos(latitude) * std::cos(longitude);
  const double up = sin_origin_ * std::sin(latitude) + cos_origin_ * outward;
  const double north = cos_origin_ * std::sin(latitude) - sin_origin_ * outward;
  const double scale = diameter_ / std::max(1 + up, 1e-15);
  return {scale * std::cos(latitude) * std::sin(longitude), scale * north};
}

Geodetic Projection::inverse(const Local& point) const {
  // The direction from the sphere's centre, up to a positive factor.
  const double east = 2 * point.east / diameter_;
  const double north = 2 * point.north / diameter_;
  const double up = 1 - stretch(point);
  const double outward = cos_origin_ * up - sin_origin_ * north;
  const double latitude =
      std::atan2(sin_origin_ * up + cos_origin_ * north, std::hypot(outward, east));
  const double longitude = origin_.longitude + std::atan2(east, outward) / degree;
  return {from_conformal(latitude) / degree, std::remainder(longitude, 360.0)};
}

double Projection::stretch(const Local& point) const {
  return (point.east * point.east + point.north * point.north) / (diameter_ * diameter_);
}

Geodetic centre_of(std::span<const Geodetic> points) {
  double x = 0;
  double y = 0;
  double z = 0;
  for (const auto& [latitude, longitude] : points) {
    x += std::cos(latitude * degree) * std::cos(longitude * degree);
    y += std::cos(latitude * degree) * std::sin(longitude * degree);
    z += std::sin(latitude * degree);
  }
  // Rounded to a millionth of a degree, it does not depend on the order of the rows.
  const auto rounded = [](double angle) { return std::round(angle / degree * 1e6) / 1e6; };
  return {rounded(std::atan2(z, std::hypot(x, y))), rounded(std::atan2(y, x))};
}

}  // namespace kfbank::detail
