// Compiled models as the textbook's functions of Eigen vectors.
#pragma once

#include "host/backends/reference/textbook.hpp"
#include "kfbank/any_model.hpp"
#include "kfbank/options.hpp"

namespace kfbank::detail::textbook {

std::vector<int> entries_of(EntrySet set);

Settings settings_for(const Options& options, EntrySet angles);

/// `values` stand in for the model's own parameters; `u` has a number for each of its controls.
Function transition(const Motion& motion, std::vector<double> values, const VectorXd& u, double dt);

/// `entries` holds the state entry behind each of the sensor's inputs.
Function observation(const Sensor& sensor, std::vector<double> values,
                     const Vector<int, max_states>& entries);

}  // namespace kfbank::detail::textbook
