// The scaled unscented transform (Julier), written as a linear fit plus what the fit leaves out.
//
// With γ² = α²(n + κ) and sⱼ the columns of the Cholesky factor, let dⱼ± = g(x ± γ sⱼ) − g(x), and
// split each pair into its odd part aⱼ = (dⱼ₊ − dⱼ₋) / 2γ and its even part bⱼ = (dⱼ₊ + dⱼ₋) / 2.
// The textbook weighted sums then equal
//
//   mean       = g(x) + δ,   where δ = Σ bⱼ / γ²
//   covariance = Σ aⱼ aⱼᵀ + Ω,   where Ω = Σ bⱼ bⱼᵀ / γ² + (β − α²) δ δᵀ
//
// For g(x) = x², x ~ N(0, 1), α = 1, β = 2, κ = 0: a = 0, b = 1, so the mean is 1 and the
// variance 2.
//
// This form has no large negative centre weight to cancel, averages angles as offsets from the
// centre point, and leaves the update an ordinary linear one with Ω added to R.
#pragma once

#include "kfbank/detail/factor.hpp"
#include "kfbank/detail/state.hpp"

namespace kfbank::detail {

template <class T>
struct SigmaWeights {
  T reach = 0;          ///< γ
  T inverse_reach = 0;  ///< 1 / γ
  T centre = 0;         ///< β − α²
  T alpha = 0;

  SigmaWeights() = default;
  KFBANK_FN SigmaWeights(const SigmaPoints& points, int states)
      : reach(T(points.alpha) * kfbank::sqrt(T(states + points.kappa))),
        inverse_reach(1 / reach),
        centre(T(points.beta - points.alpha * points.alpha)),
        alpha(T(points.alpha)) {}

  /// For a state that is longer by `more`.
  KFBANK_FN SigmaWeights augmented(int more) const {
    SigmaWeights wider = *this;
    wider.reach = kfbank::sqrt(reach * reach + alpha * alpha * T(more));
    wider.inverse_reach = 1 / wider.reach;
    return wider;
  }
};

template <class Real, int Out, int In>
struct Unscented {
  Vector<Real, Out> mean;
  Matrix<Real, Out, In> response;  ///< Column j is aⱼ, the response to one σ along sⱼ.
  Vector<Real, In> deviation;      ///< sqrt(D)
  Symmetric<Real, Out> curvature;  ///< Ω
};

/// `angles` marks the outputs that wrap. If g maps states to states, such an output is unwrapped
/// around its own input's offset, so that a heading may be uncertain by more than half a turn.
template <int Out, bool StateToState, class Function, class Real, int In>
KFBANK_FN Unscented<Real, Out, In> unscented_transform(const Function& g, const Vector<Real, In>& x,
                                                       const Symmetric<Real, In>& factors,
                                                       const SigmaWeights<UniformOf<Real>>& weights,
                                                       EntrySet angles) {
  Vector<Real, Out> centre = g(x);
  const Real pair_weight = Real(weights.inverse_reach * weights.inverse_reach);
  Unscented<Real, Out, In> result;
  Vector<Real, Out> shift;

  KFBANK_UNROLL
  for (int j = 0; j < In; ++j) {
    if (is_known_zero(factors(j, j))) continue;
    result.deviation[j] = kfbank::sqrt(factors(j, j));
    const Real distance = Real(weights.reach) * result.deviation[j];
    Vector<Real, In> offset;
    Vector<Real, In> ahead = x;
    Vector<Real, In> behind = x;
    KFBANK_UNROLL
    for (int i = j; i < In; ++i) {
      offset[i] = distance * UnitLower<Real, In>{factors}(i, j);
      ahead[i] += offset[i];
      behind[i] -= offset[i];
    }
    Vector<Real, Out> image_ahead = g(ahead);
    Vector<Real, Out> image_behind = g(behind);

    Vector<Real, Out> even;
    KFBANK_UNROLL
    for (int i = 0; i < Out; ++i) {
      Real plus = image_ahead[i] - centre[i];
      Real minus = image_behind[i] - centre[i];
      if (contains(angles, i)) {
        if constexpr (StateToState) {
          plus = wrap_angle(plus - offset[i]) + offset[i];
          minus = wrap_angle(minus + offset[i]) - offset[i];
        } else {
          plus = wrap_angle(plus);
          minus = wrap_angle(minus);
        }
      }
      result.response(i, j) = (plus - minus) * Real(weights.inverse_reach * 0.5F);
      even[i] = (plus + minus) * Real(0.5);

      const Real weighted = even[i] * pair_weight;
      shift[i] += weighted;
      KFBANK_UNROLL
      for (int k = 0; k <= i; ++k) result.curvature(i, k) += weighted * even[k];
    }
  }

  KFBANK_UNROLL
  for (int i = 0; i < Out; ++i) {
    result.mean[i] = centre[i] + shift[i];
    const Real weighted = Real(weights.centre) * shift[i];
    KFBANK_UNROLL
    for (int k = 0; k <= i; ++k) result.curvature(i, k) += weighted * shift[k];
  }
  return result;
}

/// The matrix H of the linear fit: the solution of H·L·sqrt(D) = response. A direction with no
/// variance has no say in an update, and gets slope 0.
template <class Real, int Out, int In>
KFBANK_FN Matrix<Real, Out, In> fitted_jacobian(const Unscented<Real, Out, In>& fit,
                                                const Symmetric<Real, In>& factors) {
  Matrix<Real, Out, In> H;
  KFBANK_UNROLL
  for (int j = In - 1; j >= 0; --j) {
    const Real inverse = only_where(fit.deviation[j] > Real(0), Real(1) / fit.deviation[j]);
    KFBANK_UNROLL
    for (int i = 0; i < Out; ++i) {
      H(i, j) = fit.response(i, j) * inverse;
      KFBANK_UNROLL
      for (int k = j + 1; k < In; ++k) H(i, j) -= H(i, k) * factors(k, j);
    }
  }
  return H;
}

/// The unscented transform of a linear map is exact, so linear models take the cheaper road.
template <class Model>
KFBANK_FN constexpr bool uses_sigma_points(Method method) {
  return method == Method::ukf && !is_linear<Model>;
}

}  // namespace kfbank::detail
