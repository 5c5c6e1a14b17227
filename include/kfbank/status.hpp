#pragma once

#include <cstdint>
#include <string>

#include "kfbank/detail/macros.hpp"

namespace kfbank {

/// What has happened to one filter: a set of flags. Numerical trouble is reported here and never
/// thrown. A step that fails leaves the filter's last good estimate in place.
enum class Status : std::uint32_t {  // NOLINT(performance-enum-size): one word in device arrays
  ok = 0,

  // The outcome of the latest prediction and the latest update.
  missed = 1U << 0,             ///< No component of z was present.
  gated = 1U << 1,              ///< The χ² gate rejected z.
  prediction_failed = 1U << 2,  ///< Updates are skipped until a prediction succeeds.
  update_failed = 1U << 3,
  restarted = 1U << 10,  ///< Gated measurements agreed with each other, and replaced the estimate.

  // Causes. These stay until the filter is set again or its status is cleared.
  bad_input = 1U << 4,              ///< dt was negative or not finite, or z was infinite.
  not_positive_definite = 1U << 5,  ///< P, Q or R was no covariance, or S was singular.
  not_finite = 1U << 6,             ///< A model or the arithmetic gave NaN or infinity.
  imprecise = 1U << 7,    ///< A warning: under three good digits in P, or too few substeps for dt.
  unconverged = 1U << 9,  ///< A warning: an iterated update ran out of iterations.

  inactive = 1U << 8,  ///< Masked: steps pass this filter by.

  /// Any of the causes of a failed step.
  failed = bad_input | not_positive_definite | not_finite,
};

KFBANK_FN constexpr Status operator|(Status a, Status b) {
  return static_cast<Status>(static_cast<std::uint32_t>(a) | static_cast<std::uint32_t>(b));
}

/// Whether `status` holds any of `flags`.
KFBANK_FN constexpr bool has(Status status, Status flags) {
  return (static_cast<std::uint32_t>(status) & static_cast<std::uint32_t>(flags)) != 0;
}

/// "ok", or the flags' names joined by "+".
std::string to_string(Status status);

namespace detail {

KFBANK_FN constexpr Status without(Status status, Status flags) {
  return static_cast<Status>(static_cast<std::uint32_t>(status) &
                             ~static_cast<std::uint32_t>(flags));
}

}  // namespace detail

}  // namespace kfbank
