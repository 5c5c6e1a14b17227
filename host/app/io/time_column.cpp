#include "host/app/io/time_column.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "host/app/io/cells.hpp"
#include "host/app/io/scanning.hpp"

namespace kfbank::detail {
namespace {

constexpr std::string_view any_time = "a number, or a date such as 2021-07-12 14:00:05";

/// Nobody writes 12.07.2021 with the month first, or 12/07/21 and 12-Jul-21 with the year first.
std::vector<DateOrder> customary_orders(std::string_view cell) {
  take_run(cell, digits);
  if (cell.starts_with('.')) return {DateOrder::dmy};
  const bool digits_and_dashes = take(cell, "-") && !take_run(cell, digits).empty();
  if (digits_and_dashes) return {DateOrder::dmy, DateOrder::mdy, DateOrder::ymd};
  return {DateOrder::dmy, DateOrder::mdy};
}

/// `value` is the cell as a double, which shows where the decimal mark stands among its digits.
long double with_all_digits(double value, std::string_view cell) {
  constexpr std::size_t digits_of_a_double = 15;
  constexpr std::size_t longest = 40;
  if (cell.size() <= digits_of_a_double || cell.size() > longest || value == 0) return value;
  long double all = 0;
  for (const char letter : cell.substr(0, cell.find_first_of("eE"))) {
    if (letter >= '0' && letter <= '9') all = 10 * all + (letter - '0');
  }
  const long decimals = std::lround(std::log10(static_cast<double>(all) / std::abs(value)));
  if (std::cmp_greater(std::abs(decimals), longest)) return value;
  long double power = 1;
  for (long k = 0; k < std::abs(decimals); ++k) power *= 10;
  return std::copysign(decimals < 0 ? all * power : all / power, value);
}

}  // namespace

TimeColumn::TimeColumn(const Table& table, int column, const Dialect& dialect)
    : table_(table), column_(column), unit_(dialect.time_unit.value_or(1)) {
  if (table.rows() == 0) return;
  const std::string_view first = table.text(0, column);
  const bool numeric = parse_number(first, '.') || parse_number(first, ',');
  if (numeric && (dialect.time_unit || !is_all_compact_dates())) return;
  const DateOrder order = dialect.date_order ? *dialect.date_order : find_order();
  check_span(order);
  order_ = order;
}

/// Such as 20210712. Counts of seconds that all look like that are not met with.
bool TimeColumn::is_all_compact_dates() const {
  for (Index row = 0; row < table_.rows(); ++row) {
    const std::string_view cell = table_.text(row, column_);
    const bool shaped = cell.size() == 8 && cell.find_first_not_of(digits) == std::string::npos;
    if (!shaped || cell < "1500" || cell > "2200" || !parse_date(cell, DateOrder::ymd))
      return false;
  }
  return true;
}

bool TimeColumn::fits(DateOrder order) const {
  for (Index row = 0; row < table_.rows(); ++row) {
    if (!parse_date(table_.text(row, column_), order)) return false;
  }
  return true;
}

DateOrder TimeColumn::find_order() const {
  // Most files have the year in front, and need not be read three times.
  bool years_lead = true;
  for (Index row = 0; row < table_.rows() && years_lead; ++row)
    years_lead = table_.text(row, column_).find_first_not_of(digits) >= 4;
  if (years_lead) return DateOrder::ymd;

  std::vector<DateOrder> orders = customary_orders(table_.text(0, column_));
  const bool starts_day_first = parse_date(table_.text(0, column_), DateOrder::dmy).has_value();
  std::erase_if(orders, [&](DateOrder order) { return !fits(order); });
  // With none left, reading the cells will name one that does not fit.
  if (orders.empty()) return starts_day_first ? DateOrder::dmy : DateOrder::mdy;
  for (const DateOrder rival : std::span(orders).subspan(1)) {
    for (Index row = 0; row < table_.rows(); ++row) {
      if (date(row, rival).seconds == date(row, orders[0]).seconds) continue;
      table_.refuse_cell(
          row, column_,
          R"(date_order = "dmy", "mdy" or "ymd" under [data], to tell the day from the month)");
    }
  }
  return orders[0];
}

/// A year without its century, or a time without its day, is safe only over a short span.
void TimeColumn::check_span(DateOrder order) const {
  constexpr double half_a_day = 12 * 3600.0;
  constexpr double half_a_century = 50 * 365.25 * 24 * 3600;
  const Date first = date(0, order);
  if (!first.short_year && !first.clock_only) return;
  long double earliest = first.seconds;
  long double latest = first.seconds;
  for (Index row = 1; row < table_.rows(); ++row) {
    earliest = std::min(earliest, date(row, order).seconds);
    latest = std::max(latest, date(row, order).seconds);
    if (latest - earliest <= (first.clock_only ? half_a_day : half_a_century)) continue;
    table_.refuse_cell(row, column_,
                       first.clock_only
                           ? "dates as well, since the times span over 12 hours or pass midnight"
                           : "years of four digits, since the dates span over 50 years");
  }
}

Date TimeColumn::date(Index row, DateOrder order) const {
  if (const std::optional<Date> found = parse_date(table_.text(row, column_), order)) return *found;
  table_.refuse_cell(row, column_, row == 0 ? any_time : "a date written like the first");
}

long double TimeColumn::ticks(Index row) const {
  if (order_) return date(row, *order_).seconds;
  const std::optional<double> value = table_.try_number(row, column_);
  if (!value || !std::isfinite(*value * unit_))
    table_.refuse_cell(row, column_, "a number, like the first time");
  return with_all_digits(*value, table_.text(row, column_));
}

}  // namespace kfbank::detail
