// The time update:  x ← f(x, u, dt),  P ← F P Fᵀ + Q.
//
// F is never formed: dual numbers give F·P, and again F·(F·P)ᵀ. The square-root form starts from
// the factors of Q and adds the columns of F·L. The UKF puts its responses aⱼ in the place of those
// columns, and Q + Ω in that of Q.
#pragma once

#include "kfbank/detail/noise.hpp"

namespace kfbank::detail {

// Each of the two methods finds Q in `next.spread` and leaves its prediction in `next`. It returns
// false where a matrix that it had to factorise was no covariance.

template <Form form, class Function, class Real, int N>
KFBANK_FN MaskOf<Real> predict_linearised(const Function& f, const Estimate<Real, N>& prior,
                                          Estimate<Real, N>& next) {
  if constexpr (form == Form::standard) {
    auto FP = jacobian_times<N, N>(f, prior.mean, prior.spread);
    auto FPFt = jacobian_times<N, N>(f, prior.mean, transposed(FP.product));
    next.mean = FP.value;
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) {
      KFBANK_UNROLL
      for (int j = 0; j <= i; ++j) next.spread(i, j) += FPFt.product(i, j);
    }
    // Where F picks out an exactly known combination of states, rounding leaves either sign.
    if (const auto spent = least_variance(next.spread) <= Real(0); any(spent)) {
      KFBANK_UNROLL
      for (int i = 0; i < N; ++i)
        clear_state(spent && next.spread(i, i) <= Real(0), i, next.spread);
    }
    return MaskOf<Real>(true);
  } else {
    const MaskOf<Real> definite = factorise(next.spread, N);
    auto FL = jacobian_times<N, N>(f, prior.mean, UnitLower<Real, N>{prior.spread});
    next.mean = FL.value;
    Vector<Real, N> D;
    KFBANK_UNROLL
    for (int k = 0; k < N; ++k) D[k] = prior.spread(k, k);
    add_weighted_columns(next.spread, FL.product, D);
    return definite;
  }
}

template <Form form, class Function, class Real, int N>
KFBANK_FN MaskOf<Real> predict_unscented(const Function& f, const Estimate<Real, N>& prior,
                                         const SigmaWeights<UniformOf<Real>>& weights,
                                         EntrySet angles, Estimate<Real, N>& next) {
  Symmetric<Real, N>& spread = next.spread;
  MaskOf<Real> definite(true);
  Symmetric<Real, N> factors = prior.spread;
  if constexpr (form == Form::standard) definite = factorise(factors, N);

  Unscented<Real, N, N> fit = fit_with_noise<N, true>(f, prior.mean, factors, weights, angles);
  KFBANK_UNROLL
  for (int i = 0; i < N; ++i) {
    KFBANK_UNROLL
    for (int j = 0; j <= i; ++j) spread(i, j) += fit.curvature(i, j);
  }

  if constexpr (form == Form::standard) {
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) {
      KFBANK_UNROLL
      for (int j = 0; j <= i; ++j) {
        KFBANK_UNROLL
        for (int k = 0; k < N; ++k) spread(i, j) += fit.response(i, k) * fit.response(j, k);
      }
    }
  } else {
    definite = factorise(spread, N);
    Vector<Real, N> ones;
    KFBANK_UNROLL
    for (int k = 0; k < N; ++k) ones[k] = Real(1);
    add_weighted_columns(spread, fit.response, ones);
  }
  next.mean = fit.mean;
  return definite;
}

/// Sets the status after a prediction. `undo(where)` is called if some lanes are not to move.
template <class Real, class Undo, class Mask = MaskOf<Real>>
KFBANK_FN void settle_prediction(Flags<Real>& flags, const Mask& timely, const Mask& finite,
                                 const Mask& definite, const Undo& undo) {
  const Mask active = !flags.has(Status::inactive);
  const Mask accepted = active && timely && definite && finite;
  Flags<Real> status = flags;
  status.clear(Status::prediction_failed);
  if (any(!accepted)) {
    undo(!accepted);
    status.raise(!accepted, Status::prediction_failed);
    status.raise(!timely, Status::bad_input);
    status.raise(timely && !finite, Status::not_finite);
    status.raise(timely && finite && !definite, Status::not_positive_definite);
    status.word = kfbank::select(active, status.word, flags.word);
  }
  flags = status;
}

template <class Real>
KFBANK_FN MaskOf<Real> is_timely(const Real& dt) {
  return dt >= Real(0) && dt < Real(infinity<Real>);
}

/// Moves a filter forward, or leaves it as it is and says why in its status.
template <bool BySigmaPoints, Form form, class Function, class Real, int N>
KFBANK_FN void predict(State<Real, N>& state, const Function& f,
                       [[maybe_unused]] const SigmaWeights<UniformOf<Real>>& weights,
                       EntrySet angles) {
  Estimate<Real, N> next{state.estimate.mean,
                         added_noise<N, BySigmaPoints>(f, state.estimate.mean)};
  MaskOf<Real> definite = !has_negative_diagonal(next.spread);
  const MaskOf<Real> finite_noise = is_finite(off_diagonal_sum(next.spread));
  if constexpr (BySigmaPoints) {
    definite = predict_unscented<form>(f, state.estimate, weights, angles, next) && definite;
  } else {
    definite = predict_linearised<form>(f, state.estimate, next) && definite;
  }
  wrap_angles(next.mean, angles);

  settle_prediction(state.status, is_timely(f.dt),
                    finite_noise && is_finite(mean_and_diagonal_sum(next)), definite,
                    Restore<Real, N>{state.estimate, next});
  state.estimate = next;
}

}  // namespace kfbank::detail
