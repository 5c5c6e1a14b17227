// One step of  dx = f(x, t) dt + noise of spectral density C(x, t),  as symbols.
//
// Each substep of length h is one of the classical Runge-Kutta method, and Φ is its derivative.
// With A = ∂f/∂x and C taken at its middle, and T(s) the series of exp(A s) up to the fourth power,
//
//   Q ← Φ Q Φᵀ + ∫₀ʰ T(s) C T(s)ᵀ ds.
//
// The integrand is a polynomial, so the integral is exact, and always a covariance. Runge-Kutta on
// the Lyapunov equation would not be: for three integrators in a row it loses the h⁵/20.
#pragma once

#include "host/compiler/expression.hpp"

namespace kfbank::detail {

/// Matrices are whole, by rows.
struct StepSymbols {
  Symbols value;
  Symbols jacobian;
  Symbols noise;
  /// About the largest (λh)² over the eigenvalues λ of A, whatever units the states have.
  Symbol stiffness{};
};

/// Where λh = 1, a substep is off by 2%. At 2.8 the method turns unstable.
inline constexpr double greatest_stiffness = 1;

struct Dynamics {
  Routine derivative;
  Routine density;
  int states;
  int time;  ///< Its position among the inputs, of which the states come first.
};

/// `inputs` hold the state and the time at the step's start.
StepSymbols discretise(Expressions& owner, const Dynamics& dynamics, Symbols inputs,
                       const Symbol& dt, int substeps);

}  // namespace kfbank::detail
