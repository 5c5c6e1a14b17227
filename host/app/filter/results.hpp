// What `kfbank filter` gives back: the rows, and a summary of them.
#pragma once

#include "host/app/filter/estimate.hpp"
#include "host/support/output_file.hpp"

namespace kfbank::detail {

void write_estimates(OutputFile& file, const Estimates& estimates, const Dataset& data,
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
  std::vector<std::string> warnings;
};

RowCounts count_rows(const Estimates& estimates, const Dataset& data, const FilterConfig& config);

}  // namespace kfbank::detail
