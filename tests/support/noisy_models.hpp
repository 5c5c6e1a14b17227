// Models that take their noise as an argument.
#pragma once

#include <kfbank/model.hpp>

namespace kfbank::test {

/// Linear, but does not say so. It has more noises than states.
template <class Real = double>
struct Buffeted {
  static constexpr Names states{"x", "vx"};
  static constexpr Names noises{"push", "slip", "gust"};

  template <class T>
  KFBANK_FN Vector<T, 2> transition(const Vector<T, 2>& x, const Vector<T, 3>& w,
                                    const Real& dt) const {
    return {x[0] + x[1] * dt + w[0] * (dt / 2) + w[1], x[1] + w[0] - w[2]};
  }
  KFBANK_FN Symmetric<Real, 3> noise(const Real& /*dt*/) const { return {1, 0.25, 0.5, 0, 0, 2}; }
};

/// z = x (1 + scale error) + offset error
template <class Real = double>
struct Tape {
  static constexpr Names inputs{"x"};
  static constexpr Names outputs{"length"};
  static constexpr Names noises{"scale", "offset"};
  static constexpr Names parameters{"sigma_scale", "sigma_offset"};

  Real sigma_scale = 0.1;
  Real sigma_offset = 1;

  template <class T>
  KFBANK_FN Vector<T, 1> measure(const Vector<T, 1>& x, const Vector<T, 2>& v) const {
    return {x[0] * (v[0] + 1) + v[1]};
  }
  KFBANK_FN auto noise() const { return diagonal(square(sigma_scale), square(sigma_offset)); }
};

}  // namespace kfbank::test
