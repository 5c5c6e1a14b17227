// Maximum-likelihood noise parameters for the series of a file.
#pragma once

#include "host/app/filter/dataset.hpp"
#include "host/app/fit/free_parameters.hpp"
#include "host/estimators/fit/maximise.hpp"

namespace kfbank::detail {

struct FitConfig {
  std::vector<std::string> parameters;
  bool per_series = false;
  int iterations = Search{}.most_rounds;
  std::function<void()> pulse = [] {};  ///< Called before each bank of candidates. It may throw.
};

/// From the [fit] table, if there is one.
FitConfig read_fit_config(const Setting& root);

/// Of all series together, or of one.
struct Fit {
  std::string id;              ///< Empty if pooled.
  std::vector<double> values;  ///< For each free parameter.
  std::vector<double> standard_errors;
  double log_likelihood;
  double first_log_likelihood;
  int iterations;
  bool converged;
  Index outliers = 0;  ///< The readings that the gate has kept out of it.
};

/// Settles `automatic` for a fit to so much data.
Backend resolve_fit(Backend backend, const Dataset& data, const FilterConfig& config);

std::vector<Fit> fit_series(const Dataset& data, const FilterConfig& config,
                            const std::vector<FreeParameter>& free_parameters,
                            const FitConfig& settings);

/// `root` with the fitted values, as `kfbank filter` reads it.
Setting fitted_config(const Setting& root, const FilterConfig& config,
                      const std::vector<FreeParameter>& free_parameters,
                      const std::vector<Fit>& fits);

std::vector<std::string> fit_warnings(const std::vector<FreeParameter>& free_parameters,
                                      const std::vector<Fit>& fits);

}  // namespace kfbank::detail
