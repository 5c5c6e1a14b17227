#pragma once

#include <kfbank/model.hpp>

/// x ← sin(x + shift) + w
template <class Real = double>
struct Sine {
  static constexpr kfbank::Names states{"x"};
  static constexpr kfbank::Names parameters{"shift", "variance"};

  Real shift = 1;
  Real variance = 0.01;

  template <class T>
  KFBANK_FN kfbank::Vector<T, 1> transition(const kfbank::Vector<T, 1>& x,
                                            const Real& /*dt*/) const {
    return {kfbank::sin(x[0] + shift)};
  }
  KFBANK_FN auto noise(const Real& /*dt*/) const { return kfbank::diagonal(variance); }
};

/// A target whose distance from the origin and direction change at known rates.
template <class Real = double>
struct Spiral {
  static constexpr kfbank::Names states{"x", "y"};
  static constexpr kfbank::Names parameters{"radial_speed", "turn_rate", "q"};

  Real radial_speed = 0.2;
  Real turn_rate = 0.2;
  Real q = 0.01;

  template <class T>
  KFBANK_FN kfbank::Vector<T, 2> transition(const kfbank::Vector<T, 2>& p, const Real& dt) const {
    const T radius = kfbank::sqrt(p[0] * p[0] + p[1] * p[1]) + radial_speed * dt;
    const kfbank::SinCos<T> direction = kfbank::sincos(kfbank::atan2(p[1], p[0]) + turn_rate * dt);
    return {radius * direction.cos, radius * direction.sin};
  }
  KFBANK_FN auto noise(const Real& dt) const { return kfbank::diagonal(q * dt, q * dt); }
};
