#include "host/app/io/time_column.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "host/app/io/cells.hpp"
#include "host/app/io/scanning.hpp"
#include "host/support/parallel.hpp"
#include "host/support/text.hpp"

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
    : table_(table), column_(column), cells_(table.cells(column)), dialect_(dialect) {
  if (table.rows() == 0) return;
  if (cells_.codes.empty()) {
    dialect_.has_dates = cells_.zone.has_value();
    check_given();
    return;
  }
  const bool is_number = !std::isnan(SpelledNumber(cells_.texts[0]).value);
  if (!dialect.has_dates)
    dialect_.has_dates = !is_number || (!dialect.time_unit && is_all_compact_dates());
  if (has_dates()) order_ = dialect.date_order ? *dialect.date_order : find_order();
  ticks_.resize(cells_.texts.size());
  for_each_in_parallel(std::ssize(ticks_), 1, [&](Index code) { ticks_[code] = read(code); });
  if (has_dates()) check_span();
}

void TimeColumn::check_given() const {
  for (Index row = 0; row < table_.rows(); ++row) {
    if (!std::isfinite(static_cast<double>(seconds(row))))
      table_.refuse_cell(row, column_, "a time");
  }
}

/// Such as 20210712. Counts of seconds that all look like that are not met with.
bool TimeColumn::is_all_compact_dates() const {
  for (Index code = 0; code < cells_.texts.size(); ++code) {
    const std::string_view cell = cells_.texts[code];
    const bool shaped = cell.size() == 8 && cell.find_first_not_of(digits) == std::string::npos;
    if (!shaped || cell < "1500" || cell > "2200" || !parse_date(cell, DateOrder::ymd))
      return false;
  }
  return true;
}

bool TimeColumn::fits(DateOrder order) const {
  for (Index code = 0; code < cells_.texts.size(); ++code) {
    if (!parse_date(cells_.texts[code], order)) return false;
  }
  return true;
}

DateOrder TimeColumn::find_order() {
  const Texts& texts = cells_.texts;
  // Most files have the year in front, and need not be read three times.
  bool years_lead = true;
  for (Index code = 0; code < texts.size() && years_lead; ++code)
    years_lead = texts[code].find_first_not_of(digits) >= 4;
  if (years_lead) return DateOrder::ymd;

  std::vector<DateOrder> orders = customary_orders(texts[0]);
  std::erase_if(orders, [&](DateOrder order) { return !fits(order); });
  // With none left, reading the cells will name one that does not fit.
  if (orders.empty()) return parse_date(texts[0], DateOrder::dmy) ? DateOrder::dmy : DateOrder::mdy;
  for (const DateOrder rival : std::span(orders).subspan(1)) {
    for (Index code = 0; code < texts.size(); ++code) {
      if (date(code, rival).seconds == date(code, orders[0]).seconds) continue;
      refuse_text(
          code,
          R"(date_order = "dmy", "mdy" or "ymd" under [data], to tell the day from the month)");
    }
  }
  if (orders.size() == 1) dialect_.date_order = orders[0];
  return orders[0];
}

/// A year without its century, or a time without its day, is safe only over a short span.
void TimeColumn::check_span() const {
  constexpr double half_a_day = 12 * 3600.0;
  constexpr double half_a_century = 50 * 365.25 * 24 * 3600;
  const Date first = date(0, order_);
  if (!first.short_year && !first.clock_only) return;
  long double earliest = first.seconds;
  long double latest = first.seconds;
  for (Index code = 1; code < std::ssize(ticks_); ++code) {
    earliest = std::min(earliest, ticks_[code]);
    latest = std::max(latest, ticks_[code]);
    if (latest - earliest <= (first.clock_only ? half_a_day : half_a_century)) continue;
    refuse_text(code, first.clock_only
                          ? "dates as well, since the times span over 12 hours or pass midnight"
                          : "years of four digits, since the dates span over 50 years");
  }
}

Date TimeColumn::date(Index code, DateOrder order) const {
  if (const std::optional<Date> found = parse_date(cells_.texts[code], order)) return *found;
  refuse_text(code, code == 0 ? any_time : "a date written like the first");
}

long double TimeColumn::read(Index code) const {
  if (has_dates()) return date(code, order_).seconds;
  const std::string_view cell = cells_.texts[code];
  const std::optional<double> value = parse_number(cell, table_.decimal_mark(column_));
  if (!value || !std::isfinite(*value * unit())) refuse_text(code, "a number, like the first time");
  return with_all_digits(*value, cell);
}

void TimeColumn::refuse_text(Index code, std::string_view expected) const {
  table_.refuse_cell(std::ranges::find(cells_.codes, code) - cells_.codes.begin(), column_,
                     expected);
}

std::optional<std::string> TimeColumn::doubt() const {
  if (table_.rows() == 0 || has_dates() || dialect_.time_unit || cells_.are_seconds)
    return std::nullopt;
  auto least = static_cast<double>(ticks(0));
  double greatest = least;
  if (!doubt_of_seconds(least, greatest)) return std::nullopt;
  for (Index row = 0; row < table_.rows(); ++row) {
    least = std::min(least, static_cast<double>(ticks(row)));
    greatest = std::max(greatest, static_cast<double>(ticks(row)));
  }
  return doubt_of_seconds(least, greatest);
}

std::optional<std::string> doubt_of_seconds(double least, double greatest) {
  constexpr double day_of_1970 = 25569;
  constexpr double day_of_2060 = 58441;
  // In seconds since 1970, such a time is beyond the year 5000.
  if (least > 1e11) {
    return fmt::format(
        R"(times such as {:.0f} are taken as seconds; if they are not, set time_unit = "ms", "us" or "ns" under [data])",
        least);
  }
  if (least < day_of_1970 || greatest > day_of_2060) return std::nullopt;
  return fmt::format(
      R"(times such as {} are taken as seconds, but may be a spreadsheet's serial dates ({}); set time_unit = "day" or "s" under [data])",
      least, format_date((least - day_of_1970) * 86400).substr(0, 10));
}

}  // namespace kfbank::detail
