#include "host/io/cells.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <chrono>
#include <cmath>
#include <utility>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr std::string_view digits = "0123456789";
constexpr std::string_view no_break_space = "\xC2\xA0";
constexpr std::string_view minus_sign = "\xE2\x88\x92";

bool take(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

std::string_view take_run(std::string_view& text, std::string_view allowed) {
  const std::string_view run = text.substr(0, text.find_first_not_of(allowed));
  text.remove_prefix(run.size());
  return run;
}

/// Removes the sign, and returns it as ±1.
double take_sign(std::string_view& text) {
  if (take(text, "-") || take(text, minus_sign)) return -1;
  take(text, "+");
  return 1;
}

/// Whether unsigned text is like 1,234 or 12,345,678.
bool is_grouped(std::string_view whole, char separator) {
  const std::string_view first = take_run(whole, digits);
  if (first.empty() || first.size() > 3 || first[0] == '0' || whole.empty()) return false;
  while (take(whole, {&separator, 1})) {
    if (take_run(whole, digits).size() != 3) return false;
  }
  return whole.empty();
}

std::optional<double> parse_plain(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc{} || end != text.end() || !std::isfinite(value)) return std::nullopt;
  return value;
}

std::optional<double> parse_unsigned(std::string_view text) {
  return text.starts_with('-') ? std::nullopt : parse_plain(text);
}

/// Exactly `count` digits, or -1.
int take_digits(std::string_view& text, std::size_t count) {
  const std::string_view head = text.substr(0, count);
  if (head.size() != count || head.find_first_not_of(digits) != std::string_view::npos) return -1;
  int value = 0;
  for (const char digit : head) value = 10 * value + (digit - '0');
  text.remove_prefix(count);
  return value;
}

/// hh:mm, then seconds and a zone if there are any, as seconds after midnight UTC.
std::optional<double> parse_clock(std::string_view text) {
  const int hour = take_digits(text, 2);
  const int minute = take(text, ":") ? take_digits(text, 2) : -1;
  const std::optional<double> second =
      take(text, ":") ? parse_unsigned(take_run(text, "0123456789.")) : 0.0;
  if (hour < 0 || hour > 24 || minute < 0 || minute > 59 || !second || *second >= 61)
    return std::nullopt;
  const double clock = 3600.0 * hour + 60.0 * minute + *second;

  text = trim(text);
  if (text.empty() || text == "Z" || text == "UTC") return clock;
  if (text[0] != '+' && text[0] != '-') return std::nullopt;
  const double sign = take_sign(text);
  const int zone_hours = take_digits(text, 2);
  take(text, ":");
  const int zone_minutes = text.empty() ? 0 : take_digits(text, 2);
  if (zone_hours < 0 || zone_minutes < 0 || !text.empty()) return std::nullopt;
  return clock - sign * (3600.0 * zone_hours + 60.0 * zone_minutes);
}

}  // namespace

std::string_view trim(std::string_view text) {
  const auto is_plain = [](char c) { return static_cast<signed char>(c) > ' '; };
  if (text.empty() || (is_plain(text.front()) && is_plain(text.back()))) return text;
  while (take(text, " ") || take(text, "\t") || take(text, no_break_space)) {
  }
  while (text.ends_with(' ') || text.ends_with('\t') || text.ends_with(no_break_space)) {
    text.remove_suffix(text.ends_with(no_break_space) ? no_break_space.size() : 1);
  }
  return text;
}

bool is_missing(std::string_view cell) {
  constexpr std::array<std::string_view, 10> words{"",     "na",   "n/a",  "#n/a", "nan",
                                                   "-nan", "null", "none", "<na>", "-"};
  return cell.size() <= 4 && std::find(words.begin(), words.end(), lower_case(cell)) != words.end();
}

MarkEvidence decimal_evidence(std::string_view cell) {
  if (std::ranges::none_of(cell, [](char c) { return c == '.' || c == ','; }))
    return MarkEvidence::none;
  take_sign(cell);
  const std::size_t last = cell.find_last_of(".,");
  if (!parse_number(cell, cell[last])) return MarkEvidence::none;
  if (cell[last] == '.')
    return is_grouped(cell, '.') ? MarkEvidence::point_or_thousands : MarkEvidence::point;
  return is_grouped(cell, ',') ? MarkEvidence::comma_or_thousands : MarkEvidence::comma;
}

std::optional<double> parse_number(std::string_view cell, char decimal_mark) {
  if (const std::optional<double> plain = parse_plain(cell); plain && decimal_mark == '.')
    return plain;
  const double sign = take_sign(cell);
  const char separator = decimal_mark == '.' ? ',' : '.';
  const std::size_t mark = std::min(cell.find(decimal_mark), cell.size());
  std::string plain(cell.substr(0, mark));
  if (cell.find(separator) != std::string_view::npos && !is_grouped(plain, separator))
    return std::nullopt;
  std::erase(plain, separator);
  if (mark < cell.size()) plain.append(".").append(cell.substr(mark + 1));
  const std::optional<double> size = parse_unsigned(plain);
  return size ? std::optional(sign * *size) : std::nullopt;
}

std::string format_date(double seconds) {
  using namespace std::chrono;  // NOLINT(google-build-using-namespace)
  const sys_time<milliseconds> moment(milliseconds(std::llround(seconds * 1000)));
  const year_month_day date(floor<days>(moment));
  const hh_mm_ss clock(moment - floor<days>(moment));
  const auto fraction = clock.subseconds().count();
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}{}Z", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                     clock.hours().count(), clock.minutes().count(), clock.seconds().count(),
                     fraction == 0 ? "" : fmt::format(".{:03}", fraction));
}

std::optional<double> parse_date(std::string_view cell) {
  const int year = take_digits(cell, 4);
  const int month = take(cell, "-") || take(cell, "/") ? take_digits(cell, 2) : -1;
  const int day = take(cell, "-") || take(cell, "/") ? take_digits(cell, 2) : -1;
  if (year < 0 || month < 0 || day < 0) return std::nullopt;
  const std::chrono::year_month_day date = std::chrono::year(year) / month / day;
  if (!date.ok()) return std::nullopt;

  const double midnight =
      86400.0 * static_cast<double>(std::chrono::sys_days(date).time_since_epoch().count());
  if (cell.empty()) return midnight;
  const std::optional<double> clock =
      take(cell, "T") || take(cell, " ") ? parse_clock(cell) : std::nullopt;
  return clock ? std::optional(midnight + *clock) : std::nullopt;
}

void CsvLine::start_cell() {
  if (std::exchange(open_, true)) {
    line_ += ',';
  } else if (!keeps_lines_) {
    line_.clear();
  }
}

std::string_view CsvLine::end() {
  open_ = false;
  return line_ += '\n';
}

void CsvLine::text(std::string_view text) {
  start_cell();
  if (std::ranges::none_of(text, [](char c) { return c == ',' || c == '"' || c == '\n'; })) {
    line_ += text;
    return;
  }
  line_ += '"';
  for (const char c : text) line_.append(c == '"' ? 2 : 1, c);
  line_ += '"';
}

void CsvLine::number(double value, bool single_precision) {
  start_cell();
  if (std::isnan(value)) return;
  // Finding the digits is most of a file's cost, and variances often repeat.
  const auto bits = std::bit_cast<std::uint64_t>(value);
  Digits& known = recent_[bits * 0x9E3779B97F4A7C15U >> 59U];
  if (known.size == 0 || known.bits != bits || known.single_precision != single_precision) {
    char* first = known.text.data();
    char* last = first + known.text.size();
    const char* end = single_precision ? std::to_chars(first, last, static_cast<float>(value)).ptr
                                       : std::to_chars(first, last, value).ptr;
    known.size = static_cast<std::uint8_t>(end - first);
    known.bits = bits;
    known.single_precision = single_precision;
  }
  line_.append(known.text.data(), known.size);
}

}  // namespace kfbank::detail
