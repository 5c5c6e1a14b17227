// What a filter expects of its next detection: N(ẑ, S), with S = H P Hᵀ + R. S is factorised once,
// and serves the gate and the score of every detection near it.
//
// The sensor has been linearised at z = 0, so its innovation is −ẑ.
#pragma once

#include "kernels/filter/launch.hpp"

namespace kfbank::detail {

KFBANK_FN constexpr int forecast_fields(int m) { return 2 + 2 * m + triangle_size(m); }

template <class Real, int Stride>
struct StoredForecast {
  using Fields = Slot<Real, Stride>;

  Real& log_peak;     ///< The logarithm of the density at ẑ. NaN if the filter has failed.
  Real& noise_share;  ///< As in Gates.
  Fields deviation;
  Fields centre;
  TriangleIn<Fields> whitening;  ///< The lower triangle W for which W S Wᵀ = I.

  KFBANK_FN StoredForecast(Fields fields, int m)
      : log_peak(fields[0]),
        noise_share(fields[1]),
        deviation(fields.from(2)),
        centre(fields.from(2 + m)),
        whitening{centre.from(m)} {}
};

template <class T>
struct ForecastLaunch : Launch<T> {
  T* forecasts = nullptr;
};

}  // namespace kfbank::detail
