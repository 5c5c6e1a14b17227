// The built-in motion models. States are ordered by derivative: x, y, z, vx, vy, vz, ax, ay, az.
// Each q is the spectral density of continuous white noise, so two half steps equal one whole.
#pragma once

#include "kfbank/model.hpp"

namespace kfbank {
namespace detail {

constexpr Names kinematic_names(int dimensions, int derivatives) {
  constexpr const char* names[3][3] = {{"x", "y", "z"}, {"vx", "vy", "vz"}, {"ax", "ay", "az"}};
  Names result;
  for (int order = 0; order < derivatives; ++order) {
    for (int axis = 0; axis < dimensions; ++axis) result.add(names[order][axis]);
  }
  return result;
}

/// dtᵏ / k!
template <class Real>
KFBANK_FN Real taylor_term(const Real& dt, int k) {
  if (k == 0) return Real(1);
  return k == 1 ? dt : dt * dt * Real(0.5);
}

/// Moves `Levels` derivatives on each of D axes, the highest of them held constant.
template <int D, int Levels, class T, class Real>
KFBANK_FN Vector<T, D * Levels> integrate(Vector<T, D * Levels> x, const Real& dt) {
  KFBANK_UNROLL
  for (int i = 0; i < D * Levels; ++i) {
    KFBANK_UNROLL
    for (int k = 1; k < Levels; ++k) {
      if (i + k * D < D * Levels) x[i] += x[i + k * D] * taylor_term(dt, k);
    }
  }
  return x;
}

/// The covariance that white noise in the rate of the highest derivative builds up over dt. For
/// entries a and b levels below the highest it is  q·dt · dtᵃ/a! · dtᵇ/b! / (a + b + 1).
template <int D, int Levels, int N = D * Levels, class Real>
KFBANK_FN Symmetric<Real, N> integrated_noise(const Real& q, const Real& dt) {
  Symmetric<Real, N> Q;
  KFBANK_UNROLL
  for (int a = 0; a < Levels; ++a) {
    KFBANK_UNROLL
    for (int b = 0; b <= a; ++b) {
      const Real entry = q * dt * taylor_term(dt, a) * taylor_term(dt, b) * Real(1.0 / (a + b + 1));
      KFBANK_UNROLL
      for (int axis = 0; axis < D; ++axis) {
        Q((Levels - 1 - a) * D + axis, (Levels - 1 - b) * D + axis) = entry;
      }
    }
  }
  return Q;
}

/// What the three kinematic models share: all but their parameter.
template <int D, int Levels>
inline constexpr Names kinematic_states = [] {
  static_assert(D >= 1 && D <= 3, "kinematic models have 1 to 3 dimensions");
  return kinematic_names(D, Levels);
}();

}  // namespace detail

/// A position driven by white velocity.
template <int D, class Real = double>
struct RandomWalk {
  static constexpr Names states = detail::kinematic_states<D, 1>;
  static constexpr Names parameters{"q"};
  static constexpr bool linear = true;

  Real q = 1;  ///< m²/s

  template <class T>
  KFBANK_FN Vector<T, D> transition(const Vector<T, D>& x, const Real& /*dt*/) const {
    return x;
  }
  KFBANK_FN auto noise(const Real& dt) const { return detail::integrated_noise<D, 1>(q, dt); }
};

/// Position and velocity, driven by white acceleration.
template <int D, class Real = double>
struct ConstantVelocity {
  static constexpr Names states = detail::kinematic_states<D, 2>;
  static constexpr Names parameters{"q"};
  static constexpr bool linear = true;

  Real q = 1;  ///< m²/s³

  template <class T>
  KFBANK_FN Vector<T, 2 * D> transition(const Vector<T, 2 * D>& x, const Real& dt) const {
    return detail::integrate<D, 2>(x, dt);
  }
  KFBANK_FN auto noise(const Real& dt) const { return detail::integrated_noise<D, 2>(q, dt); }
};

/// Position, velocity and acceleration, driven by white jerk.
template <int D, class Real = double>
struct ConstantAcceleration {
  static constexpr Names states = detail::kinematic_states<D, 3>;
  static constexpr Names parameters{"q"};
  static constexpr bool linear = true;

  Real q = 1;  ///< m²/s⁵

  template <class T>
  KFBANK_FN Vector<T, 3 * D> transition(const Vector<T, 3 * D>& x, const Real& dt) const {
    return detail::integrate<D, 3>(x, dt);
  }
  KFBANK_FN auto noise(const Real& dt) const { return detail::integrated_noise<D, 3>(q, dt); }
};

/// Constant speed on a circle in the plane. The turn rate is in rad/s, anticlockwise, and at 0 the
/// model is constant velocity. Q is that model's, beside a random walk of the turn rate.
template <class Real = double>
struct CoordinatedTurn {
  static constexpr Names states{"x", "y", "vx", "vy", "turn_rate"};
  static constexpr Names parameters{"q", "q_turn"};

  Real q = 1;          ///< m²/s³
  Real q_turn = 1e-3;  ///< rad²/s³

  template <class T>
  KFBANK_FN Vector<T, 5> transition(const Vector<T, 5>& state, const Real& dt) const {
    const auto& [x, y, vx, vy, turn_rate] = state.entries;
    // The chord of the arc points along the velocity at half time.
    const T half_turn = turn_rate * (dt * Real(0.5));
    SinCos<T> half = kfbank::sincos(half_turn);
    const T mid_vx = half.cos * vx - half.sin * vy;
    const T mid_vy = half.sin * vx + half.cos * vy;
    const T chord_time = sinc(half_turn) * dt;
    return {x + chord_time * mid_vx, y + chord_time * mid_vy, half.cos * mid_vx - half.sin * mid_vy,
            half.sin * mid_vx + half.cos * mid_vy, turn_rate};
  }

  KFBANK_FN Symmetric<Real, 5> noise(const Real& dt) const {
    Symmetric<Real, 5> Q = detail::integrated_noise<2, 2, 5>(q, dt);
    Q(4, 4) = q_turn * dt;
    return Q;
  }
};

/// x ← F x + B u with noise Q, whatever dt is. This is the form for use in kernels; a bank takes
/// LinearMotion, whose size is chosen at run time.
template <int N, class Real = double>
struct FixedLinearMotion {
  static constexpr Names states =
      Names{"x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11"}.first(N);
  static constexpr Names controls{"u0", "u1", "u2", "u3", "u4", "u5", "u6", "u7"};
  static constexpr Names parameters{{"F", N, N}, {"Q", N, N}, {"B", N, max_controls, true}};
  static constexpr bool linear = true;
  static constexpr bool anonymous = true;
  static constexpr bool given_by_matrices = true;

  Matrix<Real, N, N> F{};
  Matrix<Real, N, N> Q{};
  Matrix<Real, N, max_controls> B{};

  template <class T>
  KFBANK_FN Vector<T, N> transition(const Vector<T, N>& x, const Vector<Real, max_controls>& u,
                                    const Real& /*dt*/) const {
    Vector<T, N> next;
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) {
      Real push = B(i, 0) * u[0];
      KFBANK_UNROLL
      for (int j = 1; j < max_controls; ++j) push += B(i, j) * u[j];
      next[i] = push;
      KFBANK_UNROLL
      for (int j = 0; j < N; ++j) next[i] += x[j] * F(i, j);
    }
    return next;
  }

  KFBANK_FN const Matrix<Real, N, N>& noise(const Real& /*dt*/) const { return Q; }
};

}  // namespace kfbank
