// What a bank works out about its models before it plans a step.
#pragma once

#include <array>

#include "kfbank/any_model.hpp"
#include "kfbank/detail/launch.hpp"

namespace kfbank::detail {

/// For a LinearMotion, about the variance that its noise puts into each state when it first gets
/// there; see has_cancelled(). The first row of an array stands for all. It gives zeros for any
/// other model, and for arrays on a GPU.
template <class T>
std::array<T, max_linear_states> noise_reach(const Motion& motion,
                                             const ModelArguments<T>& arguments);

/// The states that change their own column of the Jacobian.
EntrySet curved_states(const Motion& motion);

/// Whether a LinearSensor has a 0 on the diagonal of R.
bool has_exact_component(const Sensor& matrices);

/// The same for sensors of one kind that read the same states. A float holds it exactly.
int key_of(const Sensor& sensor);

}  // namespace kfbank::detail
