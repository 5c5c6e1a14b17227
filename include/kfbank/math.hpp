// Functions for writing models. Each takes a float, a double, a traced or a dual number.
// A comparison of traced numbers gives a mask and not a bool, so write select(x < 0, a, b) instead
// of `if`.
#pragma once

#include <type_traits>
#include <utility>

#include "kfbank/detail/scalar.hpp"

namespace kfbank {

template <class T>
concept Number = requires { typename detail::Math<T>::Scalar; };

/// `mask ? a : b` for each filter. Both sides are evaluated.
template <Number T>
KFBANK_FN T select(const detail::MaskOf<T>& mask, const T& a, const std::type_identity_t<T>& b) {
  return detail::Math<T>::select(mask, a, b);
}

template <Number T>
KFBANK_FN T abs(const T& x) {
  return detail::Math<T>::abs(x);
}

template <Number T>
KFBANK_FN T min(const T& a, const std::type_identity_t<T>& b) {
  return detail::Math<T>::min(a, b);
}

template <Number T>
KFBANK_FN T max(const T& a, const std::type_identity_t<T>& b) {
  return kfbank::select(a > b, a, b);
}

template <Number T>
KFBANK_FN T square(const T& x) {
  return x * x;
}

template <Number T>
KFBANK_FN T sqrt(const T& x) {
  return detail::Math<T>::sqrt(x);
}

template <Number T>
KFBANK_FN T exp(const T& x) {
  return detail::Math<T>::exp(x);
}

template <Number T>
KFBANK_FN T log(const T& x) {
  return detail::Math<T>::log(x);
}

/// For a positive base.
template <Number T>
KFBANK_FN T pow(const T& base, const std::type_identity_t<T>& exponent) {
  return kfbank::exp(exponent * kfbank::log(base));
}

template <class T>
struct SinCos {
  T sin;
  T cos;
};

template <Number T>
KFBANK_FN SinCos<T> sincos(const T& x) {
  SinCos<T> result{};
  detail::Math<T>::sincos(x, result.sin, result.cos);
  return result;
}

template <Number T>
KFBANK_FN T sin(const T& x) {
  return kfbank::sincos(x).sin;
}

template <Number T>
KFBANK_FN T cos(const T& x) {
  return kfbank::sincos(x).cos;
}

template <Number T>
KFBANK_FN T tan(const T& x) {
  SinCos<T> both = kfbank::sincos(x);
  return both.sin / both.cos;
}

/// The direction of (x, y). Unlike std::atan2 it is NaN at the origin, which has none: a filter
/// that asks for it gets a status, not an invented bearing.
template <Number T>
KFBANK_FN T atan2(const T& y, const std::type_identity_t<T>& x) {
  return detail::Math<T>::atan2(y, x);
}

/// The same direction, in [-π, π].
template <Number T>
KFBANK_FN T wrap_angle(const T& angle) {
  const T turns = detail::Math<T>::round(angle * T(0.5 / detail::pi));
  return angle - turns * T(2 * detail::pi);
}

namespace detail {

/// The coefficient of x²ᵏ in the Taylor series of sin(x) / x.
template <int k>
inline constexpr double sine_coefficient = -sine_coefficient<k - 1> / (2 * k * (2 * k + 1));
template <>
inline constexpr double sine_coefficient<0> = 1;

/// first + x·(second + x·(...))
template <class T, class... Rest>
KFBANK_FN T polynomial(const T& x, double first, Rest... rest) {
  if constexpr (sizeof...(Rest) == 0) {
    return T(first);
  } else {
    return x * polynomial(x, rest...) + T(first);
  }
}

template <class T, int... k>
KFBANK_FN T sinc_series(const T& x_squared, std::integer_sequence<int, k...> /*terms*/) {
  return polynomial(x_squared, sine_coefficient<k>...);
}

}  // namespace detail

/// sin(x) / x, with the right value and derivative at and near 0.
template <Number T>
KFBANK_FN T sinc(const T& x) {
  // Below 1/4 the first term left out of the Taylor series is under one rounding error.
  constexpr int terms = detail::is_single<T> ? 4 : 7;
  T x2 = x * x;
  const auto small = x2 < T(1.0 / 16);
  T series = detail::sinc_series(x2, std::make_integer_sequence<int, terms>{});
  using detail::often_any;
  if (often_any(!small)) series = kfbank::select(small, series, kfbank::sin(x) / x);
  return series;
}

namespace detail {

// Packs and dual numbers live in this namespace: let unqualified calls in models find the above.
// NOLINTBEGIN(misc-unused-using-decls)
using kfbank::abs, kfbank::min, kfbank::max, kfbank::square, kfbank::sqrt, kfbank::exp;
using kfbank::atan2, kfbank::wrap_angle, kfbank::sinc, kfbank::select;
using kfbank::log, kfbank::pow, kfbank::sincos, kfbank::sin, kfbank::cos, kfbank::tan;
// NOLINTEND(misc-unused-using-decls)

template <Number T>
KFBANK_FN MaskOf<T> is_finite(const T& x) {
  return kfbank::abs(x) < T(infinity<T>);
}

/// x where the mask is true, and 0 elsewhere.
template <Number T>
KFBANK_FN T only_where(const MaskOf<T>& mask, const T& x) {
  return kfbank::select(mask, x, T(0));
}

/// False for NaN, which marks a missing value.
template <Number T>
KFBANK_FN MaskOf<T> is_present(const T& x) {
  return x == x;  // NOLINT(misc-redundant-expression)
}

}  // namespace detail
}  // namespace kfbank
