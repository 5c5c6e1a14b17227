// The iterated EKF: Gauss-Newton steps towards the likeliest state given the prior and z,
//
//   xᵢ₊₁ = x̄ + Kᵢ yᵢ,   where yᵢ = z − h(xᵢ) − Hᵢ (x̄ − xᵢ).
//
// h sees only the sensor's inputs, so the search needs only their marginal. It ends in an ordinary
// linear measurement (yᵢ, Hᵢ), and the whole state and its covariance are updated once.
#pragma once

#include <utility>

#include "kfbank/detail/correct.hpp"
#include "kfbank/detail/linearise.hpp"

namespace kfbank::detail {

template <class Real, int... Entries>
KFBANK_FN Row<Real, Entries...> full_row(std::integer_sequence<int, Entries...> /*entries*/) {
  return {};
}

/// The update of the inputs alone. `prior` is in the square-root form.
template <class Real, int M, int K>
KFBANK_FN Correction<Form::square_root, Real, K> try_update(const State<Real, K>& prior,
                                                            Measurement<Real, M, K> rows) {
  decorrelate(rows, M, K);
  Correction<Form::square_root, Real, K> update(prior);
  KFBANK_UNROLL
  for (int i = 0; i < M; ++i) {
    auto h = full_row<Real>(std::make_integer_sequence<int, K>{});
    KFBANK_UNROLL
    for (int k = 0; k < K; ++k) h.coefficient[k] = rows.H(i, k);
    update.add(h, rows.y[i], rows.R(i, i));
  }
  return update;
}

template <class Sensor, class Real, int K, int M>
KFBANK_FN Measurement<Real, M, K> linearise_iterated(const Sensor& sensor, const Vector<Real, M>& z,
                                                     const Estimate<Real, K>& inputs, Form form,
                                                     const Iterations& iterations) {
  State<Real, K> prior{inputs, {}, {}};
  if (form == Form::standard) factorise(prior.estimate.spread, K);
  Vector<Real, K> offset;  // xᵢ − x̄
  MaskOf<Real> moving(true);

  for (int done = 1;; ++done) {
    Estimate<Real, K> point;
    Real size = Real(0);
    KFBANK_UNROLL
    for (int k = 0; k < K; ++k) {
      point.mean[k] = inputs.mean[k] + offset[k];
      size += kfbank::abs(inputs.mean[k]) + kfbank::abs(offset[k]);
    }
    Measurement<Real, M, K> rows = linearise<Method::ekf>(sensor, z, point, form, {});
    KFBANK_UNROLL
    for (int i = 0; i < M; ++i) {
      KFBANK_UNROLL
      for (int k = 0; k < K; ++k) rows.y[i] += rows.H(i, k) * offset[k];
    }

    auto update = try_update(prior, rows);
    const Real rounding = square(size * Real(rounding_level<Real>));
    MaskOf<Real> far(false);
    KFBANK_UNROLL
    for (int k = 0; k < K; ++k) {
      const Real allowed = Real(square(iterations.tolerance)) * update.variance(k) + rounding;
      far = far || square(update.shift()[k] - offset[k]) > allowed;
    }
    moving = moving && far;
    if (done >= iterations.most || !any(moving)) {
      rows.faults.raise(moving, Status::unconverged);
      return rows;
    }
    // A filter that has stopped keeps its point, and so gives the same rows again.
    KFBANK_UNROLL
    for (int k = 0; k < K; ++k) offset[k] = kfbank::select(moving, update.shift()[k], offset[k]);
  }
}

/// Whether this method looks at the covariance of the sensor's inputs.
template <class Sensor>
KFBANK_FN constexpr bool needs_covariance(Method method) {
  return (method == Method::ukf || method == Method::iekf) && !is_linear<Sensor>;
}

template <Method method, class Sensor, class Real, int K, int M>
KFBANK_FN Measurement<Real, M, K> linearise_by(
    const Sensor& sensor, const Vector<Real, M>& z, const Estimate<Real, K>& inputs, Form form,
    [[maybe_unused]] const SigmaWeights<ScalarOf<Real>>& weights,
    [[maybe_unused]] const Iterations& iterations) {
  if constexpr (method == Method::iekf && !is_linear<Sensor>) {
    return linearise_iterated(sensor, z, inputs, form, iterations);
  } else {
    return linearise<method>(sensor, z, inputs, form, weights);
  }
}

}  // namespace kfbank::detail
