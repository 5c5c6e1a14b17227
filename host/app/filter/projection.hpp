// Latitude and longitude to local metres and back.
#pragma once

#include <span>

namespace kfbank::detail {

/// Degrees, on WGS 84.
struct Geodetic {
  double latitude = 0;
  double longitude = 0;
};

struct Local {
  double east = 0;
  double north = 0;
};

/// The stereographic projection of the ellipsoid about an origin. It keeps angles, so round noise
/// stays round; it has no seam at ±180° or at the poles; and at a distance d from the origin it
/// stretches lengths by about (d / 12,740 km)², which is 0.06% at 300 km.
class Projection {
 public:
  explicit Projection(const Geodetic& origin);

  const Geodetic& origin() const { return origin_; }
  Local forward(const Geodetic& point) const;
  Geodetic inverse(const Local& point) const;
  /// The share by which lengths are too long there.
  double stretch(const Local& point) const;

 private:
  Geodetic origin_;
  double sin_origin_;  ///< Of the origin's conformal latitude.
  double cos_origin_;
  double diameter_;  ///< Of the sphere that has the ellipsoid's scale at the origin.
};

/// The direction of the points' mean position in space.
Geodetic centre_of(std::span<const Geodetic> points);

}  // namespace kfbank::detail
