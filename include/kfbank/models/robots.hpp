// A wheeled robot in the plane.
#pragma once

#include "kfbank/model.hpp"

namespace kfbank {

/// The robot drives along an arc at the commanded speed v and turn rate ω, plus noise in each.
///
/// The noises have the variances  α₀v² + α₁ω² + floor₀²  and  α₂v² + α₃ω² + floor₁²,  or with
/// `squared_sum` (α₀|v| + α₁|ω|)² and (α₂|v| + α₃|ω|)² in place of the first two terms.
template <class Real = double>
struct VelocityMotion {
  static constexpr Names states{"x", "y", "heading"};
  static constexpr Names angles{"heading"};
  static constexpr Names controls{"speed", "turn_rate"};
  static constexpr Names noises = controls;
  static constexpr Names parameters{{"alpha", 4}, {"floor", 2}, "squared_sum", "noise_time"};

  Vector<Real, 4> alpha{};
  Vector<Real, 2> floor{};
  Real squared_sum = 0;  ///< 1 or 0.
  /// The variances are those of white noise averaged over this time, so the uncertainty does not
  /// depend on how often odometry comes. With 0 they hold for each step, however long it is.
  Real noise_time = 0;

  template <class T>
  KFBANK_FN Vector<T, 3> transition(const Vector<T, 3>& pose, const Vector<Real, 2>& u,
                                    const Vector<T, 2>& w, const Real& dt) const {
    const T half_turn = (w[1] + u[1]) * (dt / 2);
    // The chord of the arc, in a form that needs no special case for driving straight.
    const T chord = (w[0] + u[0]) * dt * kfbank::sinc(half_turn);
    const SinCos<T> direction = kfbank::sincos(pose[2] + half_turn);
    return {pose[0] + chord * direction.cos, pose[1] + chord * direction.sin,
            pose[2] + half_turn * 2};
  }

  KFBANK_FN Diagonal<Real, 2> noise(const Vector<Real, 3>& /*pose*/, const Vector<Real, 2>& u,
                                    const Real& dt) const {
    const Real scale = kfbank::select(noise_time > Real(0) && dt > Real(0), noise_time / dt, 1);
    const auto variance = [&](const Real& by_speed, const Real& by_turn, const Real& least) {
      const Real sum_of_squares = by_speed * square(u[0]) + by_turn * square(u[1]);
      const Real sum = by_speed * kfbank::abs(u[0]) + by_turn * kfbank::abs(u[1]);
      return scale *
             (kfbank::select(squared_sum > Real(0), square(sum), sum_of_squares) + square(least));
    };
    return diagonal(variance(alpha[0], alpha[1], floor[0]), variance(alpha[2], alpha[3], floor[1]));
  }
};

}  // namespace kfbank
