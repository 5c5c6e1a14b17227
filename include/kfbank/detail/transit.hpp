// The stage that writes a prediction down as a linear model,  x' = x⁻ + F (x − mean) + w,  for the
// smoothers and the information form. For the UKF, F is its linear fit and Q includes the rest.
// It leaves the filter as it is.
#pragma once

#include "kfbank/detail/stages.hpp"

namespace kfbank::detail {

/// In the workspace a transit lies as a measurement of n rows would.
template <class Real, int Stride>
struct StoredTransit {
  using Fields = Slot<Real, Stride>;

  Real& fault_word;
  Fields mean;  ///< x⁻
  TriangleIn<Fields> Q;
  MatrixIn<Fields> F;

  KFBANK_FN StoredTransit(Fields fields, int n)
      : fault_word(fields[0]),
        mean(fields.from(1)),
        Q{mean.from(n)},
        F{mean.from(n + triangle_size(n)), n} {}

  KFBANK_FN void store_faults(const MaskOf<Real>& timely, const MaskOf<Real>& finite,
                              const MaskOf<Real>& definite) const {
    Flags<Real> faults;
    faults.raise(!timely, Status::bad_input);
    faults.raise(!finite, Status::not_finite);
    faults.raise(!definite, Status::not_positive_definite);
    fault_word = faults.word;
  }
  KFBANK_FN MaskOf<Real> has(Status fault) const { return Flags<Real>{fault_word}.has(fault); }
};

KFBANK_FN constexpr int transit_fields(int n) { return measurement_fields(n, n); }

template <class Motion>
struct Transit : BasicStage {
  static constexpr int N = MotionTraits<Motion>::size;
  static constexpr int motion_values = Parameters<Motion>::count;
  static constexpr bool has_unscented_variant = !is_linear<Motion>;
  static constexpr bool has_square_root_variant = false;

  template <Method method, Form, class Real, class T = ScalarOf<Real>>
  struct Body {
    using Model = With<Motion, Real>;
    LaneModel<Model> motion;

    KFBANK_FN Body(const T* motion_values, const T* /*sensor_values*/) : motion(motion_values) {}

    template <class Lane>
    KFBANK_FN void operator()(const Lane& lane, const Launch<T>& launch) {
      constexpr bool unscented = uses_sigma_points<Motion>(method);
      Estimate<Real, N> prior =
          StoredState(lane.slot(launch.tiles, launch.fields), N).template load<N>().estimate;
      auto u = load_control<Model>(lane, launch);
      const Real dt = load_interval<Real>(lane, launch);
      const Transition<Model> f{motion.load(lane, launch.motion, launch.controls), u, dt};

      Estimate<Real, N> next{prior.mean, added_noise<N, unscented>(f, prior.mean)};
      MaskOf<Real> definite = !has_negative_diagonal(next.spread);
      Tangent<Real, N, N> line;
      if constexpr (unscented) {
        if (launch.form == Form::standard) definite = factorise(prior.spread, N) && definite;
        auto fit = fit_with_noise<N, true>(f, prior.mean, prior.spread, launch.weights,
                                           MotionTraits<Motion>::angles);
        line = {fit.mean, fitted_jacobian(fit, prior.spread)};
        KFBANK_UNROLL_TRIANGLE
        for (int k = 0; k < Symmetric<Real, N>::size; ++k) {
          next.spread.entries[k] += fit.curvature.entries[k];
        }
      } else {
        line = differentiate<N>(f, prior.mean);
      }
      next.mean = line.value;
      wrap_angles(next.mean, launch.state_angles);

      const StoredTransit out(lane.slot(launch.workspace, transit_fields(N)), N);
      out.store_faults(is_timely(dt),
                       is_finite(mean_and_diagonal_sum(next) + off_diagonal_sum(next.spread)),
                       definite);
      KFBANK_UNROLL
      for (int i = 0; i < N; ++i) {
        out.mean[i] = through_register(next.mean[i]);
        KFBANK_UNROLL
        for (int j = 0; j < N; ++j) {
          out.F(i, j) = through_register(line.product(i, j));
          if (j <= i) out.Q(i, j) = through_register(next.spread(i, j));
        }
      }
    }
  };
};

}  // namespace kfbank::detail
