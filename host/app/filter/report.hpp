#pragma once

#include "host/app/filter/estimate.hpp"

namespace kfbank::detail {

/// An HTML page of the tracks and each series' health. `lead` says what was run.
std::string series_report(const std::vector<std::string>& lead,
                          const std::vector<std::string>& warnings, const Estimates& estimates,
                          const Dataset& data, const FilterConfig& config);

}  // namespace kfbank::detail
