// Models of a user's own, chosen for what the built-in ones lack.
#pragma once

#include <kfbank/model.hpp>

namespace kfbank::test {

/// Has an angle, controls, noise that depends on both state and control, and x and y out of order.
template <class Real = double>
struct Unicycle {
  static constexpr Names states{"heading", "y", "x"};
  static constexpr Names angles{"heading"};
  static constexpr Names controls{"speed", "turn_rate"};
  static constexpr Names parameters{"q"};

  Real q = 0.01;

  template <class T>
  KFBANK_FN Vector<T, 3> transition(const Vector<T, 3>& x, const Vector<Real, 2>& u,
                                    const Real& dt) const {
    const SinCos<T> heading = kfbank::sincos(x[0]);
    return {wrap_angle(x[0] + u[1] * dt), x[1] + heading.sin * (u[0] * dt),
            x[2] + heading.cos * (u[0] * dt)};
  }
  KFBANK_FN auto noise(const Vector<Real, 3>& x, const Vector<Real, 2>& u, const Real& dt) const {
    return diagonal(q * dt, q * dt * (1 + square(u[0])), q * dt * (2 + kfbank::cos(x[0])));
  }
};

template <class Real = double>
struct Compass {
  static constexpr Names inputs{"heading"};
  static constexpr Names outputs{"heading"};
  static constexpr Names angles{"heading"};
  static constexpr Names parameters{"sigma"};

  Real sigma = 0.1;

  template <class T>
  KFBANK_FN Vector<T, 1> measure(const Vector<T, 1>& x) const {
    return {wrap_angle(x[0])};
  }
  KFBANK_FN auto noise() const { return diagonal(square(sigma)); }
};

/// Linear, but does not say so: the UKF has to use its sigma points.
template <class Real = double>
struct Glide {
  static constexpr Names states{"x", "vx"};
  static constexpr Names parameters{"q"};

  Real q = 1;

  template <class T>
  KFBANK_FN Vector<T, 2> transition(const Vector<T, 2>& x, const Real& dt) const {
    return {x[0] + x[1] * dt, x[1]};
  }
  KFBANK_FN Symmetric<Real, 2> noise(const Real& dt) const {
    return {q * dt * dt * dt / 3, q * dt * dt / 2, q * dt};
  }
};

/// Likewise, with correlated noise and no parameters.
template <class Real = double>
struct Blend {
  static constexpr Names inputs{"vx", "x"};
  static constexpr Names outputs{"sum", "speed"};

  template <class T>
  KFBANK_FN Vector<T, 2> measure(const Vector<T, 2>& x) const {
    return {x[1] + 2 * x[0], x[0]};
  }
  KFBANK_FN Symmetric<Real, 2> noise() const { return {2, 0.5, 1}; }
};

/// Uses each function that models may call.
template <class Real = double>
struct Medley {
  static constexpr Names inputs{"x", "vx"};
  static constexpr Names outputs{"a", "b", "c"};

  template <class T>
  KFBANK_FN Vector<T, 3> measure(const Vector<T, 2>& state) const {
    const auto& [x, v] = state.entries;
    const T positive = 1 + square(v);
    return {kfbank::exp(v / 4) + kfbank::log(positive) - kfbank::tan(v / 20),
            kfbank::pow(positive, Real(0.3)) + sinc(v) + kfbank::abs(x) / positive,
            kfbank::max(x, v) - kfbank::min(v, -x) + select(x < v, v, kfbank::sqrt(positive))};
  }
  KFBANK_FN auto noise() const { return diagonal(Real(1), 2, 3); }
};

/// Larger than any built-in model: each entry leaks into the next.
template <class Real = double>
struct Cascade {
  static constexpr Names states{"x", "b", "c", "d", "e", "f", "g", "h", "i", "j"};
  static constexpr bool linear = true;

  template <class T>
  KFBANK_FN Vector<T, 10> transition(Vector<T, 10> x, const Real& dt) const {
    KFBANK_UNROLL
    for (int i = 0; i < 9; ++i) x[i] += x[i + 1] * (dt / 4);
    return x;
  }
  KFBANK_FN auto noise(const Real& dt) const { return diagonal(dt, 0, 0, 0, dt, 0, 0, 0, 0, dt); }
};

}  // namespace kfbank::test
