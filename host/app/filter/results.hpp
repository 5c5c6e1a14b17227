// What `kfbank filter` gives back: the rows, and a summary of them.
#pragma once

#include "host/app/filter/estimate.hpp"
#include "host/app/io/text_output.hpp"

namespace kfbank::detail {

/// The names of the columns of numbers, up to those of forecasts and diagnostics.
std::vector<std::string> estimate_names(const FilterConfig& config);
std::vector<std::string> forecast_names(const FilterConfig& config);
/// The sum over the sensors that have one.
double total_nis(std::span<const double> by_sensor);
Geodetic geodetic_estimate(std::span<const double> mean, const Projection& projection,
                           const FilterConfig& config);

void write_header(TextOutput& file, const FilterConfig& config);
void write_estimates(TextOutput& file, const Estimates& estimates, const Dataset& data,
                     const FilterConfig& config);

/// Each row is in one of the first five counts.
struct RowCounts {
  Index updated = 0;
  Index missed = 0;
  Index gated = 0;
  Index failed = 0;
  Index unstarted = 0;
  Index restarts = 0;
  Index imprecise_series = 0;
  std::vector<std::string> events;  ///< Warnings that name rows.
  std::vector<std::string> advice;  ///< Those about the job as a whole.

  Index rows() const { return updated + missed + gated + failed + unstarted; }
};

/// A stream passes each series' count of measurements gated in a row, which goes on here.
RowCounts count_rows(const Estimates& estimates, const Dataset& data, const FilterConfig& config,
                     std::span<Index> gated_in_a_row = {});

/// All that there is to say about a whole file.
std::vector<std::string> all_warnings(const RowCounts& counts, const Dataset& data,
                                      const FilterConfig& config);

}  // namespace kfbank::detail
