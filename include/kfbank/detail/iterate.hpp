// The iterated EKF: Gauss-Newton steps towards the likeliest state given the prior and z,
//
//   xᵢ₊₁ = x̄ + Kᵢ yᵢ,   where yᵢ = z − h(xᵢ) − Hᵢ (x̄ − xᵢ).
//
// h sees only the sensor's inputs, so the search needs only their marginal. It ends in an ordinary
// linear measurement (yᵢ, Hᵢ), and the whole state and its covariance are updated once.
#pragma once

#include "kfbank/detail/correct.hpp"
#include "kfbank/detail/linearise.hpp"

namespace kfbank::detail {

/// The update of the inputs alone. `prior` is in the square-root form.
template <class Real, int M, int K>
KFBANK_FN Correction<Form::square_root, Real, K> try_update(const State<Real, K>& prior,
                                                            Measurement<Real, M, K> rows) {
  decorrelate(rows, M, K);
  Correction<Form::square_root, Real, K> update(prior);
  KFBANK_UNROLL
  for (int i = 0; i < M; ++i) {
    FullRow<Real, K> h;
    KFBANK_UNROLL
    for (int k = 0; k < K; ++k) h.coefficient[k] = rows.H(i, k);
    update.add(h, rows.y[i], rows.R(i, i));
  }
  return update;
}

/// (yᵢ, Hᵢ) for xᵢ = x̄ + offset.
template <class Function, class Real, int K, int M>
KFBANK_FN Measurement<Real, M, K> linearise_aside(const Function& h, const Vector<Real, M>& z,
                                                  const Vector<Real, K>& mean,
                                                  const Vector<Real, K>& offset) {
  Estimate<Real, K> point;
  KFBANK_UNROLL
  for (int k = 0; k < K; ++k) point.mean[k] = mean[k] + offset[k];
  Measurement<Real, M, K> rows = linearise<false>(h, z, point, Form::standard, {});
  KFBANK_UNROLL
  for (int i = 0; i < M; ++i) {
    KFBANK_UNROLL
    for (int k = 0; k < K; ++k) rows.y[i] += rows.H(i, k) * offset[k];
  }
  return rows;
}

/// Moves `offset` on from where `rows` were taken, if the step is long and `allowed`. Returns where
/// it is long. A filter that has stopped keeps its point, and so stops again.
template <class Real, int K, int M>
KFBANK_FN MaskOf<Real> gauss_newton_step(const Estimate<Real, K>& inputs, Form form,
                                         const Measurement<Real, M, K>& rows, const Real& tolerance,
                                         const MaskOf<Real>& allowed, Vector<Real, K>& offset) {
  State<Real, K> prior{inputs, {}, {}};
  if (form == Form::standard) factorise(prior.estimate.spread, K);
  auto update = try_update(prior, rows);

  Real size = Real(0);
  KFBANK_UNROLL
  for (int k = 0; k < K; ++k) size += kfbank::abs(inputs.mean[k]) + kfbank::abs(offset[k]);
  const Real rounding = square(size * Real(rounding_level<Real>));
  MaskOf<Real> far(false);
  KFBANK_UNROLL
  for (int k = 0; k < K; ++k) {
    const Real longest = square(tolerance) * update.variance(k) + rounding;
    far = far || square(update.shift()[k] - offset[k]) > longest;
  }
  KFBANK_UNROLL
  for (int k = 0; k < K; ++k)
    offset[k] = kfbank::select(far && allowed, update.shift()[k], offset[k]);
  return far;
}

/// Whether this method looks at the covariance of the sensor's inputs.
template <class Sensor>
KFBANK_FN constexpr bool needs_covariance(Method method) {
  return (method == Method::ukf || method == Method::iekf) && !is_linear<Sensor>;
}

/// For one filter of a Filter<>.
template <Method method, class Sensor, class Real, int K, int M>
KFBANK_FN Measurement<Real, M, K> linearise_by(const Sensor& sensor, const Vector<Real, M>& z,
                                               const Estimate<Real, K>& inputs, Form form,
                                               [[maybe_unused]] const SigmaWeights<Real>& weights,
                                               [[maybe_unused]] const Iterations& iterations) {
  const Observation<Sensor> h{sensor};
  if constexpr (method == Method::iekf && !is_linear<Sensor>) {
    Vector<Real, K> offset;
    for (int done = 1;; ++done) {
      Measurement<Real, M, K> rows = linearise_aside(h, z, inputs.mean, offset);
      const bool allowed = done < iterations.most;
      const bool far =
          gauss_newton_step(inputs, form, rows, Real(iterations.tolerance), allowed, offset);
      rows.faults.raise(far, Status::unconverged);
      if (!far || !allowed) return rows;
    }
  } else {
    return linearise<uses_sigma_points<Sensor>(method)>(h, z, inputs, form, weights);
  }
}

}  // namespace kfbank::detail
