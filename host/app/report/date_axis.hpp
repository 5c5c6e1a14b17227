#pragma once

#include <string>
#include <vector>

namespace kfbank::detail {

struct Tick {
  double value;
  std::string label;
};

/// At most `most` round moments between two, in seconds since 1970. None if the span is too short
/// or too far off for a calendar.
std::vector<Tick> date_ticks(double low, double high, int most);

/// Such as 2021-07-12.
std::string day_text(double seconds);

}  // namespace kfbank::detail
