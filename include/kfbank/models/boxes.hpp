// Boxes in an image, by their centre and the logarithms of their sides. Noises are measured in box
// heights, so one set of parameters serves near and far objects at any resolution.
#pragma once

#include "kfbank/models/motion.hpp"

namespace kfbank {

/// The centre has a velocity, and the sides wander.
template <class Real = double>
struct MovingBox {
  static constexpr Names states{"x", "y", "log_width", "log_height", "vx", "vy"};
  static constexpr Names parameters{"q", "q_drift", "q_size"};
  static constexpr bool linear = true;

  Real q = 1e-5;        ///< White acceleration of the centre: heights²/frame³
  Real q_drift = 1e-4;  ///< White velocity of the centre, as from a shaking camera: heights²/frame
  Real q_size = 1e-3;   ///< White growth rate of each side: 1/frame

  template <class T>
  KFBANK_FN Vector<T, 6> transition(Vector<T, 6> box, const Real& dt) const {
    box[0] += box[4] * dt;
    box[1] += box[5] * dt;
    return box;
  }

  KFBANK_FN Symmetric<Real, 6> noise(const Vector<Real, 6>& box, const Real& dt) const {
    const Real height_squared = kfbank::exp(box[3] * Real(2));
    Symmetric<Real, 2> axis = detail::integrated_noise<1, 2>(q * height_squared, dt);
    Symmetric<Real, 6> Q;
    KFBANK_UNROLL
    for (int i = 0; i < 2; ++i) {
      Q(i, i) = axis(0, 0) + q_drift * height_squared * dt;
      Q(4 + i, i) = axis(1, 0);
      Q(4 + i, 4 + i) = axis(1, 1);
      Q(2 + i, 2 + i) = q_size * dt;
    }
    return Q;
  }
};

template <class Real = double>
struct BoxDetector {
  static constexpr Names inputs{"x", "y", "log_width", "log_height"};
  static constexpr Names outputs = inputs;
  static constexpr Names parameters{detail::deviation("sigma", 4)};
  static constexpr bool direct = true;

  /// For x and y as shares of the height, and for each side as a share of itself.
  Vector<Real, 4> sigma{};

  KFBANK_FN Diagonal<Real, 4> noise(const Vector<Real, 4>& box) const {
    const Real height = kfbank::exp(box[3]);
    return diagonal(detail::variance_of(sigma[0] * height), detail::variance_of(sigma[1] * height),
                    detail::variance_of(sigma[2]), detail::variance_of(sigma[3]));
  }
};

}  // namespace kfbank
