// Filters or smooths all series of a file. The back end in the config has been resolved.
#pragma once

#include "host/app/filter/dataset.hpp"
#include "host/backends/backends.hpp"
#include "host/backends/parked.hpp"
#include "kfbank/status.hpp"

namespace kfbank::detail {

/// By row of the file. Rows before a series' start hold NaN and are inactive.
struct Estimates {
  Backend backend = Backend::automatic;
  Rows mean;
  Rows variance;
  Rows nis;       ///< One for each sensor.
  Rows whitened;  ///< One for each component of each sensor, if asked for.
  Rows seen;      ///< With those: the variance of each such component, its noise included.
  Rows weights;   ///< One for each component of a mixture.
  Rows readings;  ///< In forecasts: the mean of each component of each sensor, and its variance.
  std::vector<Status> status;
  double log_likelihood = 0;
};

/// For the choice of a back end.
Workload workload_of(const Dataset& data, const FilterConfig& config);

/// Refuses times that a formula could not read finely enough in float.
void check_times_fit_float(const Dataset& data, const FilterConfig& config);

/// For each series of a stream's batch.
struct Handover {
  /// Its filter as of its first row, which is an earlier one. Null if the series is to start.
  const Parked* before = nullptr;
  std::optional<Parked> after{};  ///< None if it has not started.
  Index started_rows = 0;         ///< From its start on.
  bool is_settled = false;        ///< Later rows would not change that start.
};

Estimates filter_series(const Dataset& data, const FilterConfig& config, bool with_whitened,
                        std::span<Handover> handovers = {});

/// One series under some parameters.
struct Attempt {
  const Series* series;  ///< One of the data's.
  const Values* values;  ///< Null for the config's.
  Handover* handover = nullptr;
};

/// With at most one attempt for each series.
Estimates filter_attempts(const Dataset& data, const FilterConfig& config,
                          const std::vector<Attempt>& attempts, bool with_whitened);

/// The log-likelihood of each; NaN if a step failed or lost its precision. They run side by side in
/// a bank.
std::vector<double> likelihoods(const Dataset& data, const FilterConfig& config,
                                const std::vector<Attempt>& attempts);

}  // namespace kfbank::detail
