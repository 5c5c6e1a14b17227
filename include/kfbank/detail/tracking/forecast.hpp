// What a filter expects of its next detection: N(ẑ, S), with S = H P Hᵀ + R. S is factorised once,
// and serves the gate and the score of every detection near it.
//
// The sensor's own Linearise stage has been run on z = 0, so its innovation is −ẑ. This stage then
// needs neither the sensor nor sizes at compile time, and is compiled once.
#pragma once

#include "kfbank/detail/inverse.hpp"
#include "kfbank/detail/stages.hpp"

namespace kfbank::detail {

KFBANK_FN constexpr int forecast_fields(int m) { return 3 + m + triangle_size(m); }

template <class Real, int Stride>
struct StoredForecast {
  using Fields = Slot<Real, Stride>;

  Real& log_peak;    ///< The logarithm of the density at ẑ. NaN if the filter has failed.
  Fields deviation;  ///< Of the first two components.
  Fields centre;
  TriangleIn<Fields> whitening;  ///< The lower triangle W for which W S Wᵀ = I.

  KFBANK_FN StoredForecast(Fields fields, int m)
      : log_peak(fields[0]),
        deviation(fields.from(1)),
        centre(fields.from(3)),
        whitening{centre.from(m)} {}
};

template <class T>
struct ForecastLaunch : Launch<T> {
  T* forecasts = nullptr;
};

struct Forecast : BasicStage {
  template <class T>
  using Arguments = ForecastLaunch<T>;

  template <Method, Form, class Real, class T = ScalarOf<Real>>
  struct Body {
    KFBANK_FN Body(const T* /*motion_values*/, const T* /*sensor_values*/) {}

    template <class Lane>
    KFBANK_FN void operator()(const Lane& lane, const ForecastLaunch<T>& launch) const {
      const int m = launch.measurements;
      const int n = launch.states;
      const StoredState state(lane.slot(launch.tiles, state_fields(n)), n);
      const StoredMeasurement rows(lane.slot(launch.workspace, measurement_fields(m, n)), m, n);
      StoredForecast forecast(lane.slot(launch.forecasts, forecast_fields(m)), m);

      auto& S = forecast.whitening;
      innovation_covariance(state.spread, launch.form, rows, m, n, S);
      forecast.deviation[0] = kfbank::sqrt(S(0, 0));
      forecast.deviation[1] = m > 1 ? kfbank::sqrt(S(1, 1)) : Real(0);
      Real checksum = Real(0);
      for (int i = 0; i < m; ++i) {
        forecast.centre[i] = -lane.load(launch.innovation, i);
        checksum += forecast.centre[i] + S(i, i);
      }

      auto sound = factorise(S, m) && is_finite(checksum);
      invert_unit_lower(S, m);
      Real log_peak = Real(0);
      for (int i = 0; i < m; ++i) {
        sound = sound && S(i, i) > Real(0);
        S(i, i) = Real(1) / kfbank::sqrt(S(i, i));
        for (int j = 0; j < i; ++j) S(i, j) *= S(i, i);
        log_peak += kfbank::log(S(i, i) * Real(0.398942280401432678));  // 1 / sqrt(2π)
      }
      sound = sound && !Flags<Real>{state.status}.has(Status::failed) &&
              !Flags<Real>{rows.fault_word}.has(Status::failed);
      forecast.log_peak = kfbank::select(sound, log_peak, Real(not_a_number<Real>));
    }

    template <class Spread, class Rows, class Triangle>
    static KFBANK_FN void innovation_covariance(const Spread& spread, Form form, const Rows& rows,
                                                int m, int n, Triangle& S) {
      // Undo the decorrelation: the search needs S in the sensor's own components.
      for (int i = m - 1; i >= 0; --i) {
        for (int j = 0; j <= i; ++j) S(i, j) = covariance_entry(rows.R, Form::square_root, i, j);
        for (int j = 0; j < i; ++j) {
          for (int k = 0; k < n; ++k) rows.H(i, k) += rows.R(i, j) * rows.H(j, k);
        }
      }
      for (int i = 0; i < m; ++i) {
        for (int a = 0; a < n; ++a) {
          Real cross = Real(0);
          for (int b = 0; b < n; ++b) cross += covariance_entry(spread, form, a, b) * rows.H(i, b);
          for (int j = 0; j <= i; ++j) S(i, j) += rows.H(j, a) * cross;
        }
      }
    }
  };
};

}  // namespace kfbank::detail
