#pragma once

#include <kfbank/model.hpp>

template <class Real = double>
struct Pendulum {
  static constexpr kfbank::Names states{"angle", "rate"};
  static constexpr kfbank::Names angles{"angle"};
  static constexpr kfbank::Names parameters{"length", "q"};

  Real length = 1;
  Real q = 0.01;

  template <class T>
  KFBANK_FN kfbank::Vector<T, 2> transition(const kfbank::Vector<T, 2>& x, const Real& dt) const {
    const T rate = x[1] - kfbank::sin(x[0]) * (Real(9.81) / length * dt);
    return {x[0] + rate * dt, rate};
  }
  KFBANK_FN auto noise(const Real& dt) const { return kfbank::diagonal(Real(0), q * dt); }
};

/// Where the shadow of a point one metre down the rod falls, with the sun overhead.
template <class Real = double>
struct Shadow {
  static constexpr kfbank::Names inputs{"angle"};
  static constexpr kfbank::Names outputs{"offset"};
  static constexpr kfbank::Names parameters{"sigma"};

  Real sigma = 0.05;

  template <class T>
  KFBANK_FN kfbank::Vector<T, 1> measure(const kfbank::Vector<T, 1>& x) const {
    return {kfbank::sin(x[0])};
  }
  KFBANK_FN auto noise() const { return kfbank::diagonal(sigma * sigma); }
};
