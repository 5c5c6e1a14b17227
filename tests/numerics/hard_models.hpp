// Seeded linear models of the kinds that strain a filter, with data drawn from them.
#pragma once

#include <string>

#include "numerics/oracle.hpp"

namespace kfbank::test {

enum class Kind : char {
  well_conditioned,
  no_process_noise,  ///< With dynamics that contract.
  low_rank_noise,
  exact_sensor,
  arma,
  mixed_arma,  ///< The same, in coordinates that hide its zeros.
  known_states,
  wide_seasonal,
  wide_arima,
  wide_without_noise,
  // These have no prior.
  unknown_seasonal,
  unknown_harmonics,
  unknown_arima,
};

std::string to_string(Kind kind);

struct HardModel {
  LinearSeries series;
  std::vector<double>
      scales;  ///< For each state, its unit, or its usual change in a step if greater.
};

/// Of 1 to 13 states, each with a unit from 1e-9 to 1e9, and 250 steps with gaps.
HardModel draw_model(Kind kind, unsigned seed);

}  // namespace kfbank::test
