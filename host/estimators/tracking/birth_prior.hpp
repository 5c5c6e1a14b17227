#pragma once

#include "kernels/tracking/filters.hpp"
#include "kfbank/any_model.hpp"
#include "kfbank/tracker_options.hpp"

namespace kfbank::detail {

/// `options.birth`, or else what `max_speed` implies. Refuses a prior and a sensor that together
/// leave a state open.
BirthPrior make_birth_prior(const Motion& motion, const Sensor& sensor,
                            const TrackerOptions& options);

}  // namespace kfbank::detail
