// A sensor on the host, as a function of the whole state.
#pragma once

#include "kfbank/any_model.hpp"

namespace kfbank::detail {

/// h(x), R, and H with a column for each state. `entries` comes from bind_sensor().
Evaluation observe(const Sensor& sensor, const Vector<int, max_states>& entries,
                   std::span<const double> state);

}  // namespace kfbank::detail
