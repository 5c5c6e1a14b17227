#include "kernels/tracking/forecast.hpp"

#include "kernels/filter/context.hpp"
#include "kfbank/detail/inverse.hpp"

namespace kfbank::detail {
namespace {

/// Undoes the decorrelation of the rows: the search needs S in the sensor's own components.
template <class Real>
void innovation_covariance(const StoredState<Real, 1>& filter, Form form,
                           const StoredMeasurement<Real, 1>& rows, int m, int n,
                           const TriangleIn<Slot<Real, 1>>& S) {
  Matrix<Real, max_measurements, max_states> H;
  for (int i = 0; i < m; ++i) {
    for (int k = 0; k < n; ++k) H(i, k) = rows.H(i, k);
    for (int j = 0; j <= i; ++j) S(i, j) = covariance_entry(rows.R, Form::square_root, i, j);
    for (int j = 0; j < i; ++j) {
      for (int k = 0; k < n; ++k) H(i, k) += rows.R(i, j) * rows.H(j, k);
    }
  }
  for (int i = 0; i < m; ++i) {
    for (int a = 0; a < n; ++a) {
      Real cross = Real(0);
      for (int b = 0; b < n; ++b) cross += covariance_entry(filter.spread, form, a, b) * H(i, b);
      for (int j = 0; j <= i; ++j) S(i, j) += H(j, a) * cross;
    }
  }
}

}  // namespace

template <class T>
void trace_forecast(TraceContext<T>& context) {
  using Real = Traced<T>;
  const int m = context.m;
  const int n = context.n;
  context.block([&] {
    const StoredState filter = context.stored_filter();
    const StoredMeasurement rows(context.array(Arrays::rows, measurement_fields(m, n)), m, n);
    StoredForecast forecast(context.array(Arrays::forecast, forecast_fields(m)), m);

    auto& S = forecast.whitening;
    innovation_covariance(filter, context.spec.form, rows, m, n, S);
    Real checksum = Real(0);
    for (int i = 0; i < m; ++i) {
      forecast.deviation[i] = kfbank::sqrt(S(i, i));
      forecast.centre[i] = -context.array(Arrays::innovation, m)[i];
      checksum += forecast.centre[i] + S(i, i);
    }

    TracedMask sound = factorise(S, m) && is_finite(checksum);
    invert_unit_lower(S, m);
    Real log_peak = Real(0);
    Real noise_share = Real(1);
    for (int i = 0; i < m; ++i) {
      sound = sound && S(i, i) > Real(0);
      noise_share *= rows.R(i, i) / S(i, i);
      S(i, i) = Real(1) / kfbank::sqrt(S(i, i));
      for (int j = 0; j < i; ++j) S(i, j) *= S(i, i);
      log_peak += kfbank::log(S(i, i) * Real(0.398942280401432678));  // 1 / sqrt(2π)
    }
    sound = sound && !Flags<Real>{filter.status}.has(Status::failed) &&
            !Flags<Real>{rows.fault_word}.has(Status::failed);
    forecast.noise_share = m == 1 ? noise_share : kfbank::sqrt(noise_share);
    forecast.log_peak = kfbank::select(sound, log_peak, Real(not_a_number<Real>));
  });
}

template void trace_forecast(TraceContext<float>&);
template void trace_forecast(TraceContext<double>&);

}  // namespace kfbank::detail
