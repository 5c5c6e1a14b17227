// The reach of the process noise: about the variance that it puts into each state when it first
// gets there. has_cancelled() weighs rounding errors against it.
//
// For x' = 0.5 x + 2 y and y' = w, with var w = 1, the reach is 1 in y and 4 in x.
#pragma once

#include "kernels/filter/launch.hpp"

namespace kfbank::detail {

/// F and Q are anything with an (i, j).
template <class Map, class Noise, class Reach>
KFBANK_FN void spread_noise(const Map& F, const Noise& Q, int n, Reach&& reach) {
  using Real = std::remove_cvref_t<decltype(reach[0])>;
  for (int i = 0; i < n; ++i) reach[i] = kfbank::max(Real(Q(i, i)), Real(0));
  // Down the states and up again, which follows a chain of them in either direction.
  for (int turn = 0; turn < 2 * n; ++turn) {
    const int i = turn < n ? turn : 2 * n - 1 - turn;
    const MaskOf<Real> unreached = reach[i] == Real(0);
    if (!often_any(unreached)) continue;
    Real largest = Real(0);
    for (int j = 0; j < n; ++j) {
      const Real carried = square(F(i, j)) * reach[j];
      if (!is_known_zero(carried)) largest = kfbank::max(carried, largest);
    }
    reach[i] = kfbank::select(unreached, largest, reach[i]);
  }
}

/// That of a filter's latest prediction, as a function of the state.
template <class Lane, class T>
KFBANK_FN auto stored_reach(const Lane& lane, const Launch<T>& launch) {
  return [&](int i) {
    using Real = std::remove_cvref_t<decltype(lane.slot(launch.tiles, 1)[0])>;
    const int n = launch.states;
    if (launch.reach_per_filter == nullptr) return Real(launch.noise_reach[i]);
    return lane.slot(launch.reach_per_filter + launch.first_filter * n, n)[i];
  };
}

}  // namespace kfbank::detail
