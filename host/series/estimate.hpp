// Filters all series of a file in one bank.
#pragma once

#include "host/series/dataset.hpp"
#include "kfbank/status.hpp"

namespace kfbank::detail {

/// By row of the file. Rows before a series' start hold NaN and are inactive.
struct Estimates {
  Backend backend = Backend::automatic;
  Rows mean;
  Rows variance;
  Rows nis;       ///< One for each sensor.
  Rows whitened;  ///< One for each component of each sensor, if asked for.
  std::vector<Status> status;
  double log_likelihood = 0;
};

Estimates filter_series(const Dataset& data, const FilterConfig& config, bool with_whitened);

}  // namespace kfbank::detail
