// What a sensor is expected to read. It follows a linearisation at z = 0, whose rows are L⁻¹(−ẑ)
// and L⁻¹H for the noise L D Lᵀ, and multiplies them by L again.
#pragma once

#include "kernels/filter/team_algebra.hpp"

namespace kfbank::detail {

struct Expect : TeamStage {
  static constexpr bool shared_out = false;

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Context<T>& /*none*/) {
    using Real = typename Team::Real;
    const int n = team.states();
    const int m = launch.measurements;
    const StoredState filter(team.slot(launch.tiles, launch.fields), n);
    const StoredMeasurement rows(team.slot(launch.workspace, measurement_fields(m, n)), m, n);
    const UnitLowerIn<decltype(rows.R)> L{rows.R};
    const auto h = team.pool().vector(n);

    for (int i = 0; i < m; ++i) {
      Real mean = Real(0);
      Real variance = Real(0);
      for (int k = 0; k < n; ++k) h[k] = Real(0);
      for (int j = 0; j <= i; ++j) {
        mean -= L(i, j) * rows.y[j];
        variance += square(L(i, j)) * rows.R(j, j);
        for (int k = 0; k < n; ++k) h[k] += L(i, j) * rows.H(j, k);
      }
      each_lower(team, n, [&](int a, int b) {
        // A state that the sensor does not read may have an infinite variance.
        const Real weight = h[a] * h[b] * Real(a == b ? 1 : 2);
        variance += only_where(weight != Real(0),
                               weight * covariance_entry(filter.spread, launch.form, a, b));
      });
      if (launch.innovation) team.store(launch.innovation, i, mean);
      if (launch.extra) team.store(launch.extra, i, variance);
    }
  }
};

}  // namespace kfbank::detail
