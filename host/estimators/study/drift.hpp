// Finds the steps at which a filter is off, whatever its means over the whole run say.
#pragma once

#include <span>

#include "kfbank/study_result.hpp"

namespace kfbank::detail {

/// Those of NEES, or if it has none, those of NIS. `measured` has each step's runs with an
/// innovation.
std::vector<Drift> find_drifts(std::span<const Scores> steps, std::span<const double> measured,
                               double tolerance);

}  // namespace kfbank::detail
