// Models on the host, as functions of the whole state.
#pragma once

#include "kfbank/any_model.hpp"

namespace kfbank::detail {

/// With no control.
Evaluation step_of(const Motion& motion, const double* x, double dt);

/// h(x), R, and H with a column for each state. `entries` comes from bind_sensor().
Evaluation observe(const Sensor& sensor, const Vector<int, max_states>& entries,
                   std::span<const double> state);

}  // namespace kfbank::detail
