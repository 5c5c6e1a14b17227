// The built-in sensors. Each finds the states it reads by name. Angles are in radians: bearing and
// azimuth run anticlockwise from the x axis, and elevation upwards from the x-y plane.
#pragma once

#include "kfbank/model.hpp"

namespace kfbank {

template <int D, class Real = double>
struct Position {
  static_assert(D >= 1 && D <= 3, "a position has 1 to 3 dimensions");
  static constexpr Names inputs = Names{"x", "y", "z"}.first(D);
  static constexpr Names outputs = inputs;
  static constexpr Names parameters{detail::deviation("sigma", D)};
  static constexpr bool direct = true;

  Vector<Real, D> sigma{};

  KFBANK_FN Diagonal<Real, D> noise() const {
    Diagonal<Real, D> R;
    KFBANK_UNROLL
    for (int i = 0; i < D; ++i) R.variances[i] = detail::variance_of(sigma[i]);
    return R;
  }
};

template <class Real = double>
struct RangeBearing {
  static constexpr Names inputs{"x", "y"};
  static constexpr Names outputs{"range", "bearing"};
  static constexpr Names angles{"bearing"};
  static constexpr Names parameters{
      detail::deviation("sigma_range"), detail::deviation("sigma_bearing"), {"position", 2}};

  Real sigma_range = 1;
  Real sigma_bearing = 0.01;
  Vector<Real, 2> position{};  ///< Where the sensor stands.

  template <class T>
  KFBANK_FN Vector<T, 2> measure(const Vector<T, 2>& target) const {
    const T dx = target[0] - position[0];
    const T dy = target[1] - position[1];
    return {kfbank::sqrt(dx * dx + dy * dy), kfbank::atan2(dy, dx)};
  }
  KFBANK_FN auto noise() const {
    return diagonal(detail::variance_of(sigma_range), detail::variance_of(sigma_bearing));
  }
};

/// Range rate is positive for a target that moves away. The sensor stands still.
template <class Real = double>
struct RangeBearingRate {
  static constexpr Names inputs{"x", "y", "vx", "vy"};
  static constexpr Names outputs{"range", "bearing", "range_rate"};
  static constexpr Names angles{"bearing"};
  static constexpr Names parameters{detail::deviation("sigma_range"),
                                    detail::deviation("sigma_bearing"),
                                    detail::deviation("sigma_range_rate"),
                                    {"position", 2}};

  Real sigma_range = 1;
  Real sigma_bearing = 0.01;
  Real sigma_range_rate = 1;
  Vector<Real, 2> position{};

  template <class T>
  KFBANK_FN Vector<T, 3> measure(const Vector<T, 4>& target) const {
    const auto& [x, y, vx, vy] = target.entries;
    const T dx = x - position[0];
    const T dy = y - position[1];
    const T range = kfbank::sqrt(dx * dx + dy * dy);
    return {range, kfbank::atan2(dy, dx), (dx * vx + dy * vy) / range};
  }
  KFBANK_FN auto noise() const {
    return diagonal(detail::variance_of(sigma_range), detail::variance_of(sigma_bearing),
                    detail::variance_of(sigma_range_rate));
  }
};

template <class Real = double>
struct RangeAzimuthElevation {
  static constexpr Names inputs{"x", "y", "z"};
  static constexpr Names outputs{"range", "azimuth", "elevation"};
  static constexpr Names angles{"azimuth", "elevation"};
  static constexpr Names parameters{detail::deviation("sigma_range"),
                                    detail::deviation("sigma_azimuth"),
                                    detail::deviation("sigma_elevation"),
                                    {"position", 3}};

  Real sigma_range = 1;
  Real sigma_azimuth = 0.01;
  Real sigma_elevation = 0.01;
  Vector<Real, 3> position{};

  template <class T>
  KFBANK_FN Vector<T, 3> measure(const Vector<T, 3>& target) const {
    const T dx = target[0] - position[0];
    const T dy = target[1] - position[1];
    const T dz = target[2] - position[2];
    const T ground_squared = dx * dx + dy * dy;
    return {kfbank::sqrt(ground_squared + dz * dz), kfbank::atan2(dy, dx),
            kfbank::atan2(dz, kfbank::sqrt(ground_squared))};
  }
  KFBANK_FN auto noise() const {
    return diagonal(detail::variance_of(sigma_range), detail::variance_of(sigma_azimuth),
                    detail::variance_of(sigma_elevation));
  }
};

}  // namespace kfbank
