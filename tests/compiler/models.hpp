#pragma once

#include <kfbank/model.hpp>

namespace kfbank::test {

// NOLINTBEGIN(bugprone-throwing-static-initialization): the case under test
template <class Real>
inline const Real drift = 0.25;
// NOLINTEND(bugprone-throwing-static-initialization)

/// x ← 3 x + 0.25, with constants that outlive a trace.
template <class Real = double>
struct KeptConstants {
  static constexpr Names states{"x"};

  template <class T>
  Vector<T, 1> transition(const Vector<T, 1>& x, const Real& /*dt*/) const {
    static const Real gain = kfbank::sqrt(Real(9));
    return {x[0] * gain + drift<Real>};
  }
  auto noise(const Real& /*dt*/) const { return diagonal(Real(0)); }
};

}  // namespace kfbank::test
