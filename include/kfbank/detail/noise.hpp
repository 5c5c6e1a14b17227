// Noise that a model takes as an argument, g(x, w), brought to the additive form g(x) + noise.
//
// The EKF's noise is G C Gᵀ, where G = ∂g/∂w and C is the covariance of w. The augmented UKF lays
// sigma points over (x, w), and counts the responses to w among what its fit in x leaves out.
#pragma once

#include "kfbank/detail/dual.hpp"
#include "kfbank/detail/unscented.hpp"

namespace kfbank::detail {

/// w ↦ g(x, w)
template <class Function, class Real, int In>
struct OfNoise {
  const Function& g;
  const Vector<Real, In>& x;

  template <class T>
  KFBANK_FN auto operator()(const Vector<T, Function::noises>& w) const {
    Vector<T, In> constant;
    KFBANK_UNROLL
    for (int i = 0; i < In; ++i) constant[i] = T(x[i]);
    return g(constant, w);
  }
};

/// (x, w) ↦ g(x, w)
template <class Function, int In>
struct OfStateAndNoise {
  const Function& g;

  template <class T>
  KFBANK_FN auto operator()(const Vector<T, In + Function::noises>& both) const {
    Vector<T, In> x;
    Vector<T, Function::noises> w;
    KFBANK_UNROLL
    for (int i = 0; i < In; ++i) x[i] = both[i];
    KFBANK_UNROLL
    for (int i = 0; i < Function::noises; ++i) w[i] = both[In + i];
    return g(x, w);
  }
};

/// g(x), and J C Jᵀ for the Jacobian J of g at x.
template <int Out, class Function, class Real, int In>
KFBANK_FN Estimate<Real, Out> carry_linearly(const Function& g, const Vector<Real, In>& x,
                                             const Symmetric<Real, In>& C) {
  auto JC = jacobian_times<Out, In>(g, x, C);
  Matrix<Real, In, Out> CJt;
  KFBANK_UNROLL
  for (int i = 0; i < In; ++i) {
    KFBANK_UNROLL
    for (int j = 0; j < Out; ++j) CJt(i, j) = JC.product(j, i);
  }
  return {JC.value, lower_triangle<Real, Out>(jacobian_times<Out, Out>(g, x, CJt).product)};
}

/// A few noises make a covariance that is singular, and rounding could leave it indefinite.
/// Variances that are larger by a few rounding errors cannot be.
template <class Real, int N>
KFBANK_FN Symmetric<Real, N> rounded_up(Symmetric<Real, N> covariance) {
  int n = N;
  while (n > 0 && is_known_zero(covariance(n - 1, n - 1))) --n;
  KFBANK_UNROLL
  for (int i = 0; i < N; ++i) covariance(i, i) *= Real(1 + (n + 1) * rounding_level<Real>);
  return covariance;
}

/// The covariance to add to that of g(x).
template <int Out, bool BySigmaPoints, class Function, class Real, int In>
KFBANK_FN Symmetric<Real, Out> added_noise([[maybe_unused]] const Function& g,
                                           [[maybe_unused]] const Vector<Real, In>& x) {
  constexpr int W = Function::noises;
  if constexpr (W == 0) {
    return lower_triangle<Real, Out>(g.noise(x));
  } else if constexpr (BySigmaPoints) {
    return {};
  } else {
    return rounded_up(carry_linearly<Out>(OfNoise<Function, Real, In>{g, x}, Vector<Real, W>{},
                                          lower_triangle<Real, W>(g.noise(x)))
                          .spread);
  }
}

/// (x, w), from the factors of each.
template <class Real, int In, int W>
KFBANK_FN Estimate<Real, In + W> augment(const Vector<Real, In>& x,
                                         const Symmetric<Real, In>& factors,
                                         const Symmetric<Real, W>& noise) {
  Estimate<Real, In + W> both;
  KFBANK_UNROLL
  for (int i = 0; i < In + W; ++i) {
    if (i < In) both.mean[i] = x[i];
    KFBANK_UNROLL
    for (int j = 0; j <= i; ++j) {
      if (i < In) both.spread(i, j) = factors(i, j);
      if (j >= In) both.spread(i, j) = noise(i - In, j - In);
    }
  }
  return both;
}

/// unscented_transform() over the state, and over the noises if g takes any.
template <int Out, bool StateToState, class Function, class Real, int In>
KFBANK_FN Unscented<Real, Out, In> fit_with_noise(const Function& g, const Vector<Real, In>& x,
                                                  const Symmetric<Real, In>& factors,
                                                  const SigmaWeights<UniformOf<Real>>& weights,
                                                  EntrySet angles) {
  constexpr int W = Function::noises;
  if constexpr (W == 0) {
    return unscented_transform<Out, StateToState>(g, x, factors, weights, angles);
  } else {
    Symmetric<Real, W> noise = lower_triangle<Real, W>(g.noise(x));
    const MaskOf<Real> definite = factorise(noise, W);
    Estimate<Real, In + W> both = augment(x, factors, noise);
    auto wide = unscented_transform<Out, StateToState>(OfStateAndNoise<Function, In>{g}, both.mean,
                                                       both.spread,
                                                       weights.augmented(g.noise_count()), angles);

    Unscented<Real, Out, In> fit{wide.mean, {}, {}, wide.curvature};
    KFBANK_UNROLL
    for (int k = 0; k < In; ++k) fit.deviation[k] = wide.deviation[k];
    KFBANK_UNROLL
    for (int i = 0; i < Out; ++i) {
      fit.mean[i] = kfbank::select(definite, fit.mean[i], Real(not_a_number<Real>));
      KFBANK_UNROLL
      for (int k = 0; k < In; ++k) fit.response(i, k) = wide.response(i, k);
      KFBANK_UNROLL
      for (int j = 0; j <= i; ++j) {
        KFBANK_UNROLL
        for (int k = In; k < In + W; ++k) {
          fit.curvature(i, j) += wide.response(i, k) * wide.response(j, k);
        }
      }
    }
    fit.curvature = rounded_up(fit.curvature);
    return fit;
  }
}

}  // namespace kfbank::detail
