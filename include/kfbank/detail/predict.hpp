// The time update:  x ← f(x, u, dt),  P ← F P Fᵀ + Q.
//
// F is never formed: dual numbers give F·P, and again F·(F·P)ᵀ. The square-root form starts from the
// factors of Q and adds the columns of F·L. The UKF puts its responses aⱼ in the place of those
// columns, and Q + Ω in that of Q.
#pragma once

#include "kfbank/detail/dual.hpp"
#include "kfbank/detail/unscented.hpp"

namespace kfbank::detail {

template <class Real, int N>
struct Prediction {
  Estimate<Real, N> estimate;
  MaskOf<Real> definite;  ///< False where P or Q was no covariance.
};

template <Form form, class Model, class Real, int N>
KFBANK_FN Prediction<Real, N> predict_linearised(const Transition<Model>& f,
                                                 const Estimate<Real, N>& prior) {
  Symmetric<Real, N> spread = f.noise(prior.mean);
  if constexpr (form == Form::standard) {
    const MaskOf<Real> definite = !has_negative_diagonal(spread);
    const auto FP = jacobian_times<N, N>(f, prior.mean, prior.spread);
    const auto FPFt = jacobian_times<N, N>(f, prior.mean, Transposed<Matrix<Real, N, N>>{FP.product});
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) {
      KFBANK_UNROLL
      for (int j = 0; j <= i; ++j) spread(i, j) += FPFt.product(i, j);
    }
    return {{FP.value, spread}, definite};
  } else {
    const MaskOf<Real> definite = factorise(spread, N);
    const auto FL = jacobian_times<N, N>(f, prior.mean, UnitLower<Real, N>{prior.spread});
    Vector<Real, N> D;
    KFBANK_UNROLL
    for (int k = 0; k < N; ++k) D[k] = prior.spread(k, k);
    add_weighted_columns(spread, FL.product, D);
    return {{FL.value, spread}, definite};
  }
}

template <Form form, class Model, class Real, int N>
KFBANK_FN Prediction<Real, N> predict_unscented(const Transition<Model>& f,
                                                const Estimate<Real, N>& prior,
                                                const SigmaWeights<ScalarOf<Real>>& weights) {
  Symmetric<Real, N> spread = f.noise(prior.mean);
  MaskOf<Real> definite = !has_negative_diagonal(spread);
  Symmetric<Real, N> factors = prior.spread;
  if constexpr (form == Form::standard) definite = factorise(factors, N) && definite;

  const Unscented<Real, N, N> fit =
      unscented_transform<N, true>(f, prior.mean, factors, weights, MotionTraits<Model>::angles);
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
    definite = factorise(spread, N) && definite;
    Vector<Real, N> ones;
    KFBANK_UNROLL
    for (int k = 0; k < N; ++k) ones[k] = Real(1);
    add_weighted_columns(spread, fit.response, ones);
  }
  return {{fit.mean, spread}, definite};
}

/// Moves a filter forward, or leaves it as it is and says why in its status.
template <Method method, Form form, class Model, class Real, int N>
KFBANK_FN void predict(State<Real, N>& state, const Transition<Model>& f,
                       [[maybe_unused]] const SigmaWeights<ScalarOf<Real>>& weights,
                       EntrySet angles) {
  Prediction<Real, N> next;
  if constexpr (uses_sigma_points<Model>(method)) {
    next = predict_unscented<form>(f, state.estimate, weights);
  } else {
    next = predict_linearised<form>(f, state.estimate);
  }
  wrap_angles(next.estimate.mean, angles);

  const auto active = !state.status.has(Status::inactive);
  const auto timely = f.dt >= Real(0) && f.dt < Real(infinity<Real>);
  const auto finite = all_finite(next.estimate);
  const auto accepted = active && timely && finite && next.definite;

  Flags<Real> status = state.status;
  status.clear(Status::prediction_failed);
  if (any(!accepted)) {
    restore(!accepted, state.estimate, next.estimate);
    status.raise(!accepted, Status::prediction_failed);
    status.raise(!timely, Status::bad_input);
    status.raise(timely && !finite, Status::not_finite);
    status.raise(timely && finite && !next.definite, Status::not_positive_definite);
    status.word = kfbank::select(active, status.word, state.status.word);
  }
  state.estimate = next.estimate;
  state.status = status;
}

}  // namespace kfbank::detail
