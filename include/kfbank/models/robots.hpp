// A wheeled robot in the plane, and what it sees. Its x axis points ahead and its y axis left.
#pragma once

#include "kfbank/model.hpp"

namespace kfbank {
namespace detail {

/// The pose after a step that is given in its own frame.
template <class T, class Step>
KFBANK_FN Vector<T, 3> stepped(const Vector<T, 3>& pose, const Step& ahead, const Step& left,
                               const Step& turn) {
  const SinCos<T> heading = kfbank::sincos(pose[2]);
  return {pose[0] + heading.cos * ahead - heading.sin * left,
          pose[1] + heading.sin * ahead + heading.cos * left, pose[2] + turn};
}

}  // namespace detail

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
  static constexpr Names parameters{
      {"alpha", 4}, {"floor", 2}, "squared_sum", "noise_time", {"offset", 2}};

  Vector<Real, 4> alpha{};
  Vector<Real, 2> floor{};
  Real squared_sum = 0;  ///< 1 or 0.
  /// The variances are those of white noise averaged over this time, so the uncertainty does not
  /// depend on how often odometry comes. With 0 they hold for each step, however long it is.
  Real noise_time = 0;
  /// Where the point that is tracked, such as the sensor, lies from the one that the robot turns
  /// about.
  Vector<Real, 2> offset{};

  template <class T>
  KFBANK_FN Vector<T, 3> transition(const Vector<T, 3>& pose, const Vector<Real, 2>& u,
                                    const Vector<T, 2>& w, const Real& dt) const {
    const T half_turn = (w[1] + u[1]) * (dt / 2);
    const SinCos<T> half = kfbank::sincos(half_turn);
    // The chord of the arc, in a form that needs no special case for driving straight.
    const T along = (w[0] + u[0]) * dt * kfbank::sinc(half_turn) - half.sin * (offset[1] * 2);
    const T across = half.sin * (offset[0] * 2);
    return detail::stepped(pose, along * half.cos - across * half.sin,
                           along * half.sin + across * half.cos, half_turn * 2);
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

/// One Euler step with measured speed and turn rate, each with an error of its own in every step.
/// The EKF of this model is the error-state (indirect) filter, since the errors add to the pose.
template <class Real = double>
struct WheelOdometry {
  static constexpr Names states = VelocityMotion<>::states;
  static constexpr Names angles{"heading"};
  static constexpr Names controls = VelocityMotion<>::controls;
  static constexpr Names noises = controls;
  static constexpr Names parameters{detail::deviation("sigma_speed"),
                                    detail::deviation("sigma_turn_rate")};

  Real sigma_speed = 0.1;
  Real sigma_turn_rate = 0.1;

  template <class T>
  KFBANK_FN Vector<T, 3> transition(const Vector<T, 3>& pose, const Vector<Real, 2>& u,
                                    const Vector<T, 2>& w, const Real& dt) const {
    return detail::stepped(pose, (w[0] + u[0]) * dt, T(0), (w[1] + u[1]) * dt);
  }
  KFBANK_FN auto noise(const Real& /*dt*/) const {
    return diagonal(detail::variance_of(sigma_speed), detail::variance_of(sigma_turn_rate));
  }
};

/// A change of pose as odometry reports it, whatever dt is. Variances grow with the way gone.
template <class Real = double>
struct PoseStep {
  static constexpr Names states = VelocityMotion<>::states;
  static constexpr Names angles{"heading"};
  static constexpr Names controls{"ahead", "left", "turn"};
  static constexpr Names parameters{detail::deviation("sigma_position", 2),
                                    detail::deviation("sigma_heading", 2)};

  // Each is the error after driving one metre, and that after turning one radian.
  Vector<Real, 2> sigma_position{0.08, 0.05};
  Vector<Real, 2> sigma_heading{0.07, 0.1};

  template <class T>
  KFBANK_FN Vector<T, 3> transition(const Vector<T, 3>& pose, const Vector<Real, 3>& u,
                                    const Real& /*dt*/) const {
    return detail::stepped(pose, u[0], u[1], u[2]);
  }
  KFBANK_FN auto noise(const Vector<Real, 3>& /*pose*/, const Vector<Real, 3>& u,
                       const Real& /*dt*/) const {
    const Real distance = kfbank::sqrt(square(u[0]) + square(u[1]));
    const auto variance = [&](const Vector<Real, 2>& sigma) {
      return detail::variance_of(sigma[0]) * distance +
             detail::variance_of(sigma[1]) * kfbank::abs(u[2]);
    };
    return diagonal(variance(sigma_position), variance(sigma_position), variance(sigma_heading));
  }
};

/// The range to a landmark, and its bearing from straight ahead.
template <class Real = double>
struct LandmarkSensor {
  static constexpr Names inputs = VelocityMotion<>::states;
  static constexpr Names outputs{"range", "bearing"};
  static constexpr Names angles{"bearing"};
  static constexpr Names parameters{
      detail::deviation("sigma_range"), detail::deviation("sigma_bearing"), {"position", 2}};

  Real sigma_range = 0.1;
  Real sigma_bearing = 0.02;
  Vector<Real, 2> position{};  ///< The landmark's.

  template <class T>
  KFBANK_FN Vector<T, 2> measure(const Vector<T, 3>& pose) const {
    const T dx = T(position[0]) - pose[0];
    const T dy = T(position[1]) - pose[1];
    return {kfbank::sqrt(dx * dx + dy * dy), kfbank::atan2(dy, dx) - pose[2]};
  }
  KFBANK_FN auto noise() const {
    return diagonal(detail::variance_of(sigma_range), detail::variance_of(sigma_bearing));
  }
};

/// A landmark's pose in the robot's frame.
template <class Real = double>
struct RelativePose {
  static constexpr Names inputs = VelocityMotion<>::states;
  static constexpr Names outputs{"ahead", "left", "turn"};
  static constexpr Names angles{"turn"};
  static constexpr Names parameters{detail::deviation("sigma", 3), {"position", 3}};

  Vector<Real, 3> sigma{};
  Vector<Real, 3> position{};  ///< The landmark's x, y and heading.

  template <class T>
  KFBANK_FN Vector<T, 3> measure(const Vector<T, 3>& pose) const {
    return detail::stepped(Vector<T, 3>{T(0), T(0), -pose[2]}, T(position[0]) - pose[0],
                           T(position[1]) - pose[1], T(position[2]));
  }
  KFBANK_FN auto noise() const {
    return diagonal(detail::variance_of(sigma[0]), detail::variance_of(sigma[1]),
                    detail::variance_of(sigma[2]));
  }
};

}  // namespace kfbank
