// The steps in which series go: to find absent rows, and the times of forecasts.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "kfbank/index.hpp"

namespace kfbank::detail {

/// The step of which these intervals, all above 0, are most likely multiples. For months it is
/// their mean length.
double usual_step(std::vector<double> intervals);

/// How many steps an interval is; nothing if it is not near a whole number of them.
std::optional<Index> steps_in(double interval, double step);

/// The `count` dates that follow a series that goes by months or by working days; else none. All
/// are in seconds since 1970. `zone` is how far the last one's clock is ahead of UTC.
std::vector<long double> next_by_calendar(std::span<const long double> dates, double zone,
                                          Index count);

}  // namespace kfbank::detail
