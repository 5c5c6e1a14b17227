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
  Rows nis;  ///< One for each sensor.
  std::vector<Status> status;
  double log_likelihood = 0;
};

Estimates filter_series(const Dataset& data, const FilterConfig& config);

}  // namespace kfbank::detail
