// Where a series starts when the config gives no prior. docs/filter.md states the rule.
#pragma once

#include <optional>

#include "host/series/dataset.hpp"

namespace kfbank::detail {

struct Start {
  std::size_t position;  ///< Of its row, in the series.
  std::size_t sensor;    ///< The one whose reading it is made from.
  Gaussian estimate;
};

/// Nothing if no row of the series has a usable measurement.
std::optional<Start> find_start(const Series& series, const Dataset& data,
                                const FilterConfig& config);

}  // namespace kfbank::detail
