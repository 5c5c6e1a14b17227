// What a bank works out about its models before it plans a step.
#pragma once

#include <array>

#include "kernels/filter/launch.hpp"
#include "kfbank/any_model.hpp"

namespace kfbank::detail {

/// See reach.hpp. It gives zeros for any other model than a LinearMotion.
std::array<double, max_states> noise_reach(const Motion& motion);

/// The states that change their own column of the Jacobian.
EntrySet curved_states(const Motion& motion);

/// Whether a LinearSensor has a 0 on the diagonal of R.
bool has_exact_component(const Sensor& matrices);

/// The same for sensors of one kind that read the same states. A float holds it exactly.
int key_of(const Sensor& sensor);

}  // namespace kfbank::detail
