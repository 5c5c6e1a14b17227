// Forward-mode automatic differentiation, which gives the EKF its Jacobians.
//
// A dual number is a value with its derivatives along N directions, and each operation applies the
// chain rule. With x = (3; 1, 0) and y = (4; 0, 1), sqrt(x·x + y·y) is (5; 0.6, 0.8): the range and
// its gradient.
//
// Seeded with the columns of a matrix A and not with unit vectors, one pass through g gives J·A
// without forming J. It costs what g's own code costs, so the zeros and ones of J are free.
#pragma once

#include <type_traits>

#include "kfbank/matrix.hpp"

namespace kfbank::detail {

template <class C, class Real>
concept ConstantFor = std::is_same_v<C, Real> || std::is_arithmetic_v<C>;

template <class Real, int N>
struct Dual {
  Real value;
  Real slope[N];

  Dual() = default;
  template <ConstantFor<Real> C>
  KFBANK_FN Dual(const C& constant) : value(Real(constant)), slope{} {}

  /// g(a), given its value and g'(a).
  static KFBANK_FN Dual chain(Real value, Real by_a, const Dual& a) {
    Dual result;
    result.value = value;
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) result.slope[i] = by_a * a.slope[i];
    return result;
  }

  /// g(a, b), given its value and both partial derivatives.
  static KFBANK_FN Dual chain(Real value, Real by_a, const Dual& a, Real by_b, const Dual& b) {
    Dual result;
    result.value = value;
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) result.slope[i] = by_a * a.slope[i] + by_b * b.slope[i];
    return result;
  }

  friend KFBANK_FN Dual operator-(const Dual& a) { return chain(-a.value, Real(-1), a); }
  friend KFBANK_FN Dual operator+(const Dual& a, const Dual& b) {
    return chain(a.value + b.value, Real(1), a, Real(1), b);
  }
  friend KFBANK_FN Dual operator-(const Dual& a, const Dual& b) {
    return chain(a.value - b.value, Real(1), a, Real(-1), b);
  }
  friend KFBANK_FN Dual operator*(const Dual& a, const Dual& b) {
    return chain(a.value * b.value, b.value, a, a.value, b);
  }
  friend KFBANK_FN Dual operator/(const Dual& a, const Dual& b) {
    const Real quotient = a.value / b.value;
    const Real inverse = Real(1) / b.value;
    return chain(quotient, inverse, a, -quotient * inverse, b);
  }

  // A constant has no slopes to multiply by.
  template <ConstantFor<Real> C>
  friend KFBANK_FN Dual operator*(const Dual& a, const C& c) {
    return chain(a.value * Real(c), Real(c), a);
  }
  template <ConstantFor<Real> C>
  friend KFBANK_FN Dual operator*(const C& c, const Dual& a) {
    return a * c;
  }
  template <ConstantFor<Real> C>
  friend KFBANK_FN Dual operator/(const Dual& a, const C& c) {
    return chain(a.value / Real(c), Real(1) / Real(c), a);
  }

  KFBANK_FN Dual& operator+=(const Dual& other) { return *this = *this + other; }
  KFBANK_FN Dual& operator-=(const Dual& other) { return *this = *this - other; }
  KFBANK_FN Dual& operator*=(const Dual& other) { return *this = *this * other; }
  KFBANK_FN Dual& operator/=(const Dual& other) { return *this = *this / other; }

  friend KFBANK_FN auto operator==(const Dual& a, const Dual& b) { return a.value == b.value; }
  friend KFBANK_FN auto operator<(const Dual& a, const Dual& b) { return a.value < b.value; }
  friend KFBANK_FN auto operator<=(const Dual& a, const Dual& b) { return a.value <= b.value; }
  friend KFBANK_FN auto operator>(const Dual& a, const Dual& b) { return a.value > b.value; }
  friend KFBANK_FN auto operator>=(const Dual& a, const Dual& b) { return a.value >= b.value; }
};

template <class Real, int N>
struct Math<Dual<Real, N>> {
  using Scalar = ScalarOf<Real>;
  using Mask = MaskOf<Real>;
  using D = Dual<Real, N>;
  using Base = Math<Real>;

  static KFBANK_FN D select(const Mask& mask, const D& a, const D& b) {
    D result;
    result.value = Base::select(mask, a.value, b.value);
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) result.slope[i] = Base::select(mask, a.slope[i], b.slope[i]);
    return result;
  }
  static KFBANK_FN D min(const D& a, const D& b) { return select(a < b, a, b); }
  static KFBANK_FN D abs(const D& x) {
    return D::chain(Base::abs(x.value), Base::select(x.value < Real(0), Real(-1), Real(1)), x);
  }
  static KFBANK_FN D round(const D& x) { return D(Base::round(x.value)); }
  static KFBANK_FN D sqrt(const D& x) {
    const Real root = Base::sqrt(x.value);
    return D::chain(root, Real(0.5) / root, x);
  }
  static KFBANK_FN D exp(const D& x) {
    const Real power = Base::exp(x.value);
    return D::chain(power, power, x);
  }
  static KFBANK_FN D log(const D& x) { return D::chain(Base::log(x.value), Real(1) / x.value, x); }
  static KFBANK_FN D atan2(const D& y, const D& x) {
    const Real scale = Real(1) / (x.value * x.value + y.value * y.value);
    return D::chain(Base::atan2(y.value, x.value), x.value * scale, y, -y.value * scale, x);
  }
  static KFBANK_FN void sincos(const D& x, D& sine, D& cosine) {
    SinCos<Real> plain = kfbank::sincos(x.value);
    sine = D::chain(plain.sin, plain.cos, x);
    cosine = D::chain(plain.cos, -plain.sin, x);
  }
};

template <class Real, int Out, int Columns>
struct Tangent {
  Vector<Real, Out> value;             ///< g(x)
  Matrix<Real, Out, Columns> product;  ///< J·A, where J is the Jacobian of g at x.
};

/// `A` is anything with an (i, j) and `In` rows.
template <int Out, int Columns, class Function, class Real, int In, class Seed>
KFBANK_FN Tangent<Real, Out, Columns> jacobian_times(const Function& g, const Vector<Real, In>& x,
                                                     const Seed& A) {
  // A trace finds the value again at no cost, so it takes one column at a time.
  constexpr int at_once = is_traced<Real> ? 1 : Columns;
  Tangent<Real, Out, Columns> result;
  for (int first = 0; first < Columns; first += at_once) {
    Vector<Dual<Real, at_once>, In> seeded;
    bool needed = first == 0;
    KFBANK_UNROLL
    for (int i = 0; i < In; ++i) {
      seeded[i].value = x[i];
      KFBANK_UNROLL
      for (int j = 0; j < at_once; ++j) seeded[i].slope[j] = A(i, first + j);
      needed = needed || !is_known_zero(seeded[i].slope[0]);
    }
    if (!needed) continue;

    Vector<Dual<Real, at_once>, Out> image = g(seeded);
    KFBANK_UNROLL
    for (int i = 0; i < Out; ++i) {
      result.value[i] = image[i].value;
      KFBANK_UNROLL
      for (int j = 0; j < at_once; ++j) result.product(i, first + j) = image[i].slope[j];
    }
  }
  return result;
}

struct Identity {
  KFBANK_FN int operator()(int i, int j) const { return i == j ? 1 : 0; }
};

/// g(x) and its Jacobian.
template <int Out, class Function, class Real, int In>
KFBANK_FN Tangent<Real, Out, In> differentiate(const Function& g, const Vector<Real, In>& x) {
  return jacobian_times<Out, In>(g, x, Identity{});
}

}  // namespace kfbank::detail
