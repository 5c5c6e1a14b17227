#pragma once

#include <string>
#include <vector>

#include "kfbank/ranks.hpp"
#include "kfbank/tracker_summary.hpp"

namespace kfbank::detail {

/// For each limit that has probably changed the tracks.
std::vector<std::string> cut_warnings(const TrackerSummary& summary);

/// Collective: the sums of the ranks' counts, and the longest of their times.
TrackerSummary combined(TrackerSummary own, const Ranks& ranks);

}  // namespace kfbank::detail
