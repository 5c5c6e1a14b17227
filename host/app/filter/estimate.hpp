// Filters or smooths all series of a file. The back end in the config has been resolved.
#pragma once

#include "host/app/filter/dataset.hpp"
#include "kfbank/status.hpp"

namespace kfbank::detail {

/// By row of the file. Rows before a series' start hold NaN and are inactive.
struct Estimates {
  Backend backend = Backend::automatic;
  Rows mean;
  Rows variance;
  Rows nis;       ///< One for each sensor.
  Rows whitened;  ///< One for each component of each sensor, if asked for.
  Rows weights;   ///< One for each component of a mixture.
  Rows readings;  ///< In forecasts: the mean of each component of each sensor, and its variance.
  std::vector<Status> status;
  double log_likelihood = 0;
};

Estimates filter_series(const Dataset& data, const FilterConfig& config, bool with_whitened);

/// One series under some parameters.
struct Attempt {
  const Series* series;  ///< One of the data's.
  const Values* values;  ///< Null for the config's.
};

/// The log-likelihood of each; NaN if a step failed or lost its precision. They run side by side in
/// a bank.
std::vector<double> likelihoods(const Dataset& data, const FilterConfig& config,
                                const std::vector<Attempt>& attempts);

}  // namespace kfbank::detail
