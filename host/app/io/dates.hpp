// The text of one cell as a date and time, and back.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace kfbank::detail {

/// Of the day, month and year in a date such as 01/02/03.
enum class DateOrder : char { dmy, mdy, ymd };

struct Date {
  long double seconds = 0;  ///< Since 1970, in UTC. Without a zone, a time is taken as UTC.
  bool short_year = false;  ///< Two digits, taken for 1969 to 2068.
  bool clock_only = false;  ///< A time of day, taken for the first day of 1970.
  double zone = 0;          ///< How many seconds its clock is ahead of UTC.
};

/// `order` applies where the cell itself leaves room for it: 2021-07-12 and 12 Jul 2021 are the
/// same in every order.
std::optional<Date> parse_date(std::string_view cell, DateOrder order);

/// ISO 8601 in UTC, to the millisecond.
std::string format_date(double seconds);
/// In the way and the zone of `sample`, if that can say it; else as above.
std::string format_date_like(std::string_view sample, DateOrder order, double seconds);

}  // namespace kfbank::detail
