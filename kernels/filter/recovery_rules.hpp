// The numbers in the rules for recovery from the gate, and what all back ends keep count of.
#pragma once

#include "kfbank/detail/scalar.hpp"

namespace kfbank::detail {

/// A candidate must take this many measurements more than it needs to fix its state.
inline constexpr int confirming_measurements = 2;

/// A filter that is right gates a few measurements in a row now and then, each by a little. Their
/// NIS must add up to this many times the gate's limit.
inline constexpr double convincing_misfit = 20;

/// A candidate's variances start this many times wider than its first measurement needs.
template <class Real>
inline constexpr ScalarOf<Real> candidate_margin = is_single<Real> ? 1e4 : 1e8;

/// A variance that has not shrunk below this share of its width has not been measured.
inline constexpr double unmeasured_share = 0.01;

/// The variance of an angle that may point anywhere.
inline constexpr double any_direction = pi * pi / 3;

/// What is known about a filter's latest gated measurements.
template <class Real>
struct Streak {
  Real& restarts;    ///< Since the filter was set.
  Real& components;  ///< Of those measurements. 0 if there is no candidate.
  Real& misfit;      ///< Their NIS, in limits of the gate.
  Real& sensor;      ///< The one that the first came from.
  Real& age;         ///< Predictions since then.
  Real& widening;    ///< The candidate's first variances over the filter's.

  template <class Fields>
  KFBANK_FN explicit Streak(Fields fields)
      : restarts(fields[0]),
        components(fields[1]),
        misfit(fields[2]),
        sensor(fields[3]),
        age(fields[4]),
        widening(fields[5]) {}
};

inline constexpr int streak_fields = 6;

}  // namespace kfbank::detail
