// The parameters of a study's models by their names, for sweeps and for draws.
#pragma once

#include "host/estimators/study/spec.hpp"

namespace kfbank::detail {

/// Where a parameter's numbers stand among its model's values.
struct ParameterPlace {
  int model;  ///< 0 for the motion model, and 1 + k for sensor k.
  int first;
  int count;
  bool is_matrix;
};

/// `name` is "motion.", "sensor." or "sensor[k]." and a parameter.
ParameterPlace find_parameter(const std::string& name, const Motion& motion,
                              std::span<const Sensor> sensors);

DrawnParameters specify_draws(const std::vector<Drawn>& drawn, const System& truth);

}  // namespace kfbank::detail
