// The words and tables that the printed summary and the report share.
#pragma once

#include <string>
#include <vector>

#include "kfbank/study_result.hpp"

namespace kfbank::detail {

using TextTable = std::vector<std::vector<std::string>>;

/// "1000 runs of 100 steps on cpu (f64)"
std::string describe_runs(const StudyResult& result);

/// A header, and a row for each filter. The verdict is the second column.
TextTable filter_table(const StudyResult& result);
TextTable state_table(const FilterResult& filter);

std::string describe_innovations(const FilterResult& filter);
std::string describe_worst_runs(const FilterResult& filter);

}  // namespace kfbank::detail
