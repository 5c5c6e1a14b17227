// The first half of an update: from a sensor and its reading to independent scalar measurements.
//
// Any sensor, by any method, comes down to  y = H δx + v  with v ~ N(0, R) and the innovation
// y = z − ẑ. With R = L D Lᵀ, the rows of L⁻¹y = L⁻¹H δx + L⁻¹v have independent noises of variance
// D, and det L = 1 leaves the likelihood as it was. Nothing is divided by R, so R may be singular.
#pragma once

#include <type_traits>
#include <utility>

#include "kfbank/detail/noise.hpp"

namespace kfbank::detail {

/// A linearised measurement, in registers. tile.hpp has its twin in memory, of run-time size.
template <class Real, int M, int K>
struct Measurement {
  Vector<Real, M> y;  ///< NaN where the component is missing.
  Matrix<Real, M, K> H;
  Symmetric<Real, M> R;
  Flags<Real> faults;
};

/// z − ẑ. Trouble is told apart from absence here, since a NaN means "missing" from now on.
template <class Real>
KFBANK_FN Real innovation(const Real& z, const Real& predicted, bool is_angle,
                          Flags<Real>& faults) {
  const Real y = is_angle ? wrap_angle(z - predicted) : z - predicted;
  const auto spoiled = !is_finite(only_where(is_present(z), y));
  if (any(spoiled)) {
    faults.raise(spoiled && !is_finite(z), Status::bad_input);
    faults.raise(spoiled && is_finite(z), Status::not_finite);
  }
  return y;
}

/// Linearises a sensor around the entries it reads. For the UKF, `inputs.spread` holds their
/// marginal covariance in the filter's form; the other methods do not look at it.
template <bool BySigmaPoints, class Function, class Real, int K, int M>
KFBANK_FN Measurement<Real, M, K> linearise(
    const Function& h, const Vector<Real, M>& z, const Estimate<Real, K>& inputs,
    [[maybe_unused]] Form form, [[maybe_unused]] const SigmaWeights<UniformOf<Real>>& weights) {
  const EntrySet angles = h.angles;
  Measurement<Real, M, K> result;
  result.R = added_noise<M, BySigmaPoints>(h, inputs.mean);
  Vector<Real, M> predicted;

  if constexpr (BySigmaPoints) {
    // With the sensor's inputs first in the state, the sigma points along the other directions
    // repeat the centre point. The marginal therefore gives the full transform's result.
    Symmetric<Real, K> factors = inputs.spread;
    if (form == Form::standard) {
      result.faults.raise(!factorise(factors, K), Status::not_positive_definite);
    }
    auto fit = fit_with_noise<M, false>(h, inputs.mean, factors, weights, angles);
    predicted = fit.mean;
    result.H = fitted_jacobian(fit, factors);
    KFBANK_UNROLL
    for (int i = 0; i < M; ++i) {
      KFBANK_UNROLL
      for (int j = 0; j <= i; ++j) result.R(i, j) += fit.curvature(i, j);
    }
  } else {
    Tangent<Real, M, K> tangent = differentiate<M>(h, inputs.mean);
    predicted = tangent.value;
    result.H = tangent.product;
  }

  KFBANK_UNROLL
  for (int i = 0; i < M; ++i) {
    result.y[i] = innovation(z[i], predicted[i], contains(angles, i), result.faults);
    if (!h.linear) {
      // A missing component need have no derivative.
      KFBANK_UNROLL
      for (int k = 0; k < K; ++k) result.H(i, k) = only_where(is_present(z[i]), result.H(i, k));
    }
  }
  return result;
}

/// Whether linearise() gives rows that are independent already.
template <Method method, class Sensor, class Real = RealOf<Sensor>>
inline constexpr bool has_independent_rows =
    !uses_sigma_points<Sensor>(method) && Observation<Sensor>::noises == 0 &&
    std::is_same_v<decltype(std::declval<Observation<Sensor>>().noise({})),
                   Diagonal<Real, SensorTraits<Sensor>::size>>;

/// Makes the m rows independent, leaving their variances on the diagonal of R. A missing row is cut
/// off from the others first, which gives the model with that row removed.
template <class Rows>
KFBANK_FN void decorrelate(Rows& rows, int m, int columns) {
  using Real = std::remove_cvref_t<decltype(rows.y[0])>;
  KFBANK_UNROLL
  for (int i = 0; i < m; ++i) {
    const auto present = is_present(rows.y[i]);
    rows.R(i, i) = kfbank::select(present, rows.R(i, i), Real(1));
    KFBANK_UNROLL
    for (int j = 0; j < i; ++j) {
      rows.R(i, j) = only_where(present && is_present(rows.y[j]), rows.R(i, j));
    }
  }

  rows.faults.raise(!factorise(rows.R, m), Status::not_positive_definite);

  KFBANK_UNROLL
  for (int i = 1; i < m; ++i) {
    KFBANK_UNROLL
    for (int j = 0; j < i; ++j) {
      rows.y[i] -= only_where(is_present(rows.y[j]), rows.R(i, j) * rows.y[j]);
      KFBANK_UNROLL
      for (int k = 0; k < columns; ++k) rows.H(i, k) -= rows.R(i, j) * rows.H(j, k);
    }
  }
}

/// The marginal of the first `count` of the state entries `entries`, in the same form as the state.
/// `mean` and `spread` may be in registers or in memory.
template <class Real, int K, class Mean, class Triangle>
KFBANK_FN Estimate<Real, K> marginal(const Mean& mean, const Triangle& spread, Form form,
                                     const Vector<int, K>& entries, int count = K) {
  Estimate<Real, K> result;
  bool leading = true;
  int last = 0;
  KFBANK_UNROLL
  for (int i = 0; i < count; ++i) {
    result.mean[i] = mean[entries[i]];
    leading = leading && entries[i] == i;
    last = entries[i] > last ? entries[i] : last;
    KFBANK_UNROLL
    for (int j = 0; j <= i; ++j) result.spread(i, j) = spread(entries[i], entries[j]);
  }
  // The leading block of the factors is the factors of the leading block.
  if (form == Form::standard || leading) return result;

  result.spread = {};
  for (int k = 0; k <= last; ++k) {
    Matrix<Real, K, 1> column;
    KFBANK_UNROLL
    for (int i = 0; i < count; ++i) {
      column(i, 0) = entries[i] > k ? spread(entries[i], k) : Real(entries[i] == k ? 1 : 0);
    }
    add_weighted_columns(result.spread, column, Vector<Real, 1>{spread(k, k)});
  }
  return result;
}

}  // namespace kfbank::detail
