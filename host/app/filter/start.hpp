// Where a series starts when the config gives no prior. docs/filter.md states the rule.
#pragma once

#include <cmath>
#include <optional>

#include "host/app/filter/dataset.hpp"

namespace kfbank::detail {

struct Start {
  std::size_t sensor;  ///< The one whose reading it is made from.
  Gaussian estimate;
  /// The components of the reading that are not in `estimate` yet: all that are there, or none.
  int components_to_take = 0;
  /// For each state, the variance that stands for no knowledge; 0 where there is none such.
  std::vector<double> widths{};
  bool is_settled = true;  ///< Later rows would not change it.
  /// For each state that its row says nothing of, the variance to report there; else 0. Unlike the
  /// widths it needs no later row, so that a stream can give it at once.
  std::vector<double> first_variances{};

  /// What a width has taken from the log-likelihood, if the data has brought it down to `variance`.
  double cost_of_width(std::size_t state, double variance) const {
    return variance < widths[state] / 2 ? std::log(widths[state]) / 2 : 0;
  }
};

/// What a series' start is under any parameters. A fit leaves it as it is, since it would otherwise
/// gain by narrowing the widths.
struct StartPlan {
  std::size_t position;  ///< Of its row, in the series.
  std::size_t sensor;
  std::vector<double> deviations;  ///< 0 for a state that no sensor can see.
  double unseen_deviation;
  bool is_settled;
};

/// Nothing if no row of the series has a usable measurement.
std::optional<StartPlan> plan_start(const Series& series, const Dataset& data,
                                    const FilterConfig& config);
std::optional<Start> make_start(const StartPlan& plan, const Series& series, const Dataset& data,
                                const FilterConfig& config, bool reports_first_row);

}  // namespace kfbank::detail
