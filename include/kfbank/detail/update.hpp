// Both halves of an update in registers, for a sensor and a motion model known at compile time.
#pragma once

#include <utility>

#include "kfbank/detail/iterate.hpp"

namespace kfbank::detail {

template <class Real, int M>
struct Innovation {
  Vector<Real, M> residual;  ///< z − ẑ, with angles wrapped; NaN where z is missing.
  Real nis;                  ///< Normalised innovation squared; NaN if z was missing or unusable.
};

/// Takes the rows of a measurement whose columns belong to the state entries `Entries`.
template <bool Direct, int... Entries, class Correction, class Real, int M, int K>
KFBANK_FN void add_rows(Correction& correction, const Measurement<Real, M, K>& rows) {
  if constexpr (Direct) {
    int i = 0;
    ((correction.add(Row<Real, Entries>{{Real(1)}}, rows.y[i], rows.R(i, i)), ++i), ...);
  } else {
    KFBANK_UNROLL
    for (int i = 0; i < M; ++i) {
      Row<Real, Entries...> h;
      KFBANK_UNROLL
      for (int k = 0; k < K; ++k) h.coefficient[k] = rows.H(i, k);
      correction.add(h, rows.y[i], rows.R(i, i));
    }
  }
}

template <class Motion, class Sensor,
          class Inputs = std::make_integer_sequence<int, SensorTraits<Sensor>::inputs>>
struct Update;

template <class Motion, class Sensor, int... Input>
struct Update<Motion, Sensor, std::integer_sequence<int, Input...>> {
  using Real = RealOf<Sensor>;
  static constexpr int N = MotionTraits<Motion>::size;
  static constexpr int M = SensorTraits<Sensor>::size;
  static constexpr int K = sizeof...(Input);

  static_assert(
      ((input_entry<Motion, Sensor, Input> >= 0 && input_entry<Motion, Sensor, Input> < N) && ...),
      "the sensor reads a state that the motion model does not have");

  template <Method method, Form form>
  static KFBANK_FN Innovation<Real, M> apply(State<Real, N>& state, const Sensor& sensor,
                                             const Vector<Real, M>& z,
                                             const SigmaWeights<Real>& weights,
                                             const Gate<Real>& gate, const Iterations& iterations) {
    // The standard form's marginal is free.
    constexpr Form needed = needs_covariance<Sensor>(method) ? form : Form::standard;
    Vector<int, K> entries{input_entry<Motion, Sensor, Input>...};
    Estimate<Real, K> inputs =
        marginal<Real>(state.estimate.mean, state.estimate.spread, needed, entries);

    Measurement<Real, M, K> rows =
        linearise_by<method>(sensor, z, inputs, form, weights, iterations);
    Vector<Real, M> residual = rows.y;
    constexpr bool independent = has_independent_rows<method, Sensor>;
    if constexpr (!independent) decorrelate(rows, M, K);

    if constexpr (method == Method::iekf) note_unconverged(state.status, rows.faults);
    Correction<form, Real, N> correction(state);
    add_rows<independent && SensorTraits<Sensor>::direct, input_entry<Motion, Sensor, Input>...>(
        correction, rows);
    return {residual, correction.finish(state, rows.faults, MotionTraits<Motion>::angles, gate, M)};
  }
};

}  // namespace kfbank::detail
