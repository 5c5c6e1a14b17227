// All that a study keeps of a filter: sums over runs, which add up over threads, devices and ranks.
#pragma once

#include <cstdint>

#include "kfbank/detail/scalar.hpp"

namespace kfbank::detail {

/// The positions in one step's row of sums. A run adds to it only until it fails.
struct StepSums {
  int states = 0;
  int components = 0;  ///< Of all sensors.
  int sensors = 1;

  static constexpr int runs = 0;
  static constexpr int nees = 1;
  static constexpr int freedom = 2;   ///< The rank of P: what NEES should come to.
  static constexpr int measured = 3;  ///< Runs with an innovation.
  static constexpr int nis = 4;
  static constexpr int gated = 5;

  KFBANK_FN static constexpr int error(int i) { return 6 + 4 * i; }
  KFBANK_FN static constexpr int squared_error(int i) { return error(i) + 1; }
  KFBANK_FN static constexpr int variance(int i) { return error(i) + 2; }
  KFBANK_FN static constexpr int error_inside(int i) { return error(i) + 3; }

  // Of the whitened innovation.
  KFBANK_FN constexpr int squared_residual(int j) const { return error(states) + 3 * j; }
  KFBANK_FN constexpr int residual_inside(int j) const { return squared_residual(j) + 1; }
  KFBANK_FN constexpr int lag_product(int j) const { return squared_residual(j) + 2; }

  // The runs with an innovation of one sensor, and those that had one when it was last due too.
  KFBANK_FN constexpr int readings(int sensor) const {
    return sensors == 1 ? measured : pairs(sensors) + sensor;
  }
  KFBANK_FN constexpr int pairs(int sensor) const { return squared_residual(components) + sensor; }

  KFBANK_FN constexpr int size() const { return pairs(sensors) + (sensors == 1 ? 0 : sensors); }
};

/// The positions in the sums over whole runs. For a run's total NEES or NIS, a, and what that
/// should come to, b, they hold a², a·b and b², which give the spread between runs.
struct RunSums {
  static constexpr int nees_moments = 0;
  static constexpr int nis_moments = 3;
  static constexpr int failed = 6;
  static constexpr int diverged = 7;
  static constexpr int imprecise = 8;
  static constexpr int size = 9;
};

/// A run whose NEES or NIS passes this has failed. Its square is still far inside a float's range.
inline constexpr double hopeless_score = 1e12;
/// A run has diverged if it ends with NEES this many times what it should be: errors of 10 σ.
inline constexpr double divergence_ratio = 100;

inline constexpr int worst_runs_kept = 5;

/// A run's badness and number in one integer: the greater, the worse; among equals, the earlier.
/// 0 stands for no run.
using RunKey = unsigned long long;

KFBANK_FN RunKey run_key(float badness, std::uint32_t run) {
  return RunKey{Encoding<float>::bits(badness)} << 32U | (0xFFFFFFFFU - run);
}
inline float badness_of(RunKey key) {
  return Encoding<float>::number(static_cast<std::uint32_t>(key >> 32U));
}
inline std::uint32_t run_of(RunKey key) { return 0xFFFFFFFFU - static_cast<std::uint32_t>(key); }

/// Keeps `worst` the greatest keys, in order.
inline void keep_worst(RunKey* worst, RunKey key) {
  for (int k = 0; k < worst_runs_kept; ++k) {
    const RunKey held = worst[k];
    if (key <= held) continue;
    worst[k] = key;
    key = held;
  }
}

}  // namespace kfbank::detail
