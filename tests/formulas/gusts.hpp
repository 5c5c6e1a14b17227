#pragma once

#include <kfbank/model.hpp>

namespace kfbank::test {

/// The nonlinear gusts() of 32 states, in C++.
template <class Real = double>
struct Gusts {
  static constexpr Names states{"x",   "y",   "vx",  "vy",  "g4",  "g5",  "g6",  "g7",
                                "g8",  "g9",  "g10", "g11", "g12", "g13", "g14", "g15",
                                "g16", "g17", "g18", "g19", "g20", "g21", "g22", "g23",
                                "g24", "g25", "g26", "g27", "g28", "g29", "g30", "g31"};
  static constexpr Names parameters{"q"};

  Real q = 0.01;

  template <class T>
  KFBANK_FN Vector<T, 32> transition(const Vector<T, 32>& x, const Real& dt) const {
    Vector<T, 32> next = x;
    for (int k = 0; k < 3; ++k) next[k] += x[k + 2] * dt;
    for (int k = 4; k < 32; ++k) next[k] = x[k] * Real(0.5);
    for (int k = 4; k < 31; ++k) next[k] += kfbank::sin(x[k + 1]) * Real(0.4);
    return next;
  }
  KFBANK_FN Symmetric<Real, 32> noise(const Real& /*dt*/) const {
    Symmetric<Real, 32> Q{};
    for (int k = 0; k < 32; ++k) Q(k, k) = q;
    return Q;
  }
};

}  // namespace kfbank::test
