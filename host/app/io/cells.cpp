#include "host/app/io/cells.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <limits>
#include <utility>

#include "host/app/io/scanning.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr std::string_view no_break_space = "\xC2\xA0";
constexpr std::string_view minus_sign = "\xE2\x88\x92";

/// Removes the sign, and returns it as ±1.
double take_sign(std::string_view& text) {
  if (take(text, "-") || take(text, minus_sign)) return -1;
  take(text, "+");
  return 1;
}

/// Whether unsigned text is like 1,234 or 12,345,678.
bool is_grouped(std::string_view whole, std::string_view separator) {
  const std::string_view first = take_run(whole, digits);
  if (first.empty() || first.size() > 3 || first[0] == '0' || whole.empty()) return false;
  while (take(whole, separator)) {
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

/// Removes the spaces from 1 200 000, or the apostrophes from 1'200, if that is what they are.
void remove_spacing(std::string& whole) {
  constexpr std::array<std::string_view, 6> spacers{
      " ", no_break_space, "\xE2\x80\xAF", "\xE2\x80\x89", "'", "\xE2\x80\x99"};
  for (const std::string_view spacer : spacers) {
    if (is_grouped(whole, spacer)) std::erase_if(whole, [](char c) { return c < '0' || c > '9'; });
  }
}

/// Most cells are a few digits and a point. Up to 15 digits are a whole number that a double holds,
/// as it does the power of ten, so their quotient is rounded correctly. NaN for any other cell.
double parse_short(std::string_view text) {
  static constexpr std::array powers{1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6, 1e7,
                                     1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14};
  constexpr double other = std::numeric_limits<double>::quiet_NaN();
  const bool negative = take(text, "-");
  if (text.empty() || text.size() > powers.size() || text == ".") return other;
  std::int64_t whole = 0;
  std::size_t point = text.size();
  for (std::size_t k = 0; k < text.size(); ++k) {
    if (text[k] >= '0' && text[k] <= '9') {
      whole = 10 * whole + (text[k] - '0');
    } else if (text[k] != '.' || std::exchange(point, k) < text.size()) {
      return other;
    }
  }
  const double size =
      static_cast<double>(whole) / powers[point < text.size() ? text.size() - 1 - point : 0];
  return negative ? -size : size;
}

/// Of text that parse_plain() has taken.
Spelling spelling_of_plain(std::string_view text) {
  take(text, "-");
  const auto point = std::ranges::find(text, '.');
  if (point == text.end()) return Spelling::no_mark;
  const auto is_digit = [](char c) { return c >= '0' && c <= '9'; };
  const bool may_group = text.end() - point == 4 && point - text.begin() <= 3 && text[0] > '0' &&
                         std::all_of(point + 1, text.end(), is_digit);
  return may_group ? Spelling::point_or_thousands : Spelling::point;
}

bool starts_like_formula(std::string_view text) {
  return !text.empty() && std::string_view("=+-@\t\r").find(text[0]) != std::string_view::npos;
}

}  // namespace

std::string_view trim_padded(std::string_view text) {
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

std::optional<double> parse_number(std::string_view cell, char decimal_mark) {
  if (const std::optional<double> plain = parse_plain(cell); plain && decimal_mark == '.')
    return plain;
  const double sign = take_sign(cell);
  const char separator = decimal_mark == '.' ? ',' : '.';
  const std::size_t mark = std::min(cell.find(decimal_mark), cell.size());
  std::string plain(cell.substr(0, mark));
  if (cell.find(separator) != std::string_view::npos && !is_grouped(plain, {&separator, 1}))
    return std::nullopt;
  std::erase(plain, separator);
  if (plain.size() > 4) remove_spacing(plain);
  if (mark < cell.size()) plain.append(".").append(cell.substr(mark + 1));
  const std::optional<double> size = parse_unsigned(plain);
  return size ? std::optional(sign * *size) : std::nullopt;
}

SpelledNumber::SpelledNumber(std::string_view cell)
    : value(parse_short(cell)), spelling(Spelling::no_mark) {
  if (std::isnan(value)) value = parse_plain(cell).value_or(value);
  if (!std::isnan(value)) {
    spelling = spelling_of_plain(cell);
    return;
  }
  if (is_missing(cell)) return;
  const std::optional<double> by_point = parse_number(cell, '.');
  const std::optional<double> by_comma = parse_number(cell, ',');
  if (!by_point || !by_comma) {
    value = by_point.value_or(by_comma.value_or(value));
    spelling = by_point ? Spelling::point : (by_comma ? Spelling::comma : Spelling::no_number);
  } else if (std::abs(*by_point) > std::abs(*by_comma)) {
    *this = {*by_comma, Spelling::comma_or_thousands};
  } else {
    *this = {*by_point, by_point == by_comma ? Spelling::no_mark : Spelling::point_or_thousands};
  }
}

std::optional<double> SpelledNumber::with(char decimal_mark) const {
  using enum Spelling;
  const bool has_point = spelling == point || spelling == point_or_thousands;
  if (spelling == no_number) return std::nullopt;
  if (spelling == no_mark || has_point == (decimal_mark == '.')) return value;
  return spelling < point ? std::optional(std::round(1000 * value)) : std::nullopt;
}

std::string SpelledNumber::text() const {
  using enum Spelling;
  if (std::isnan(value)) return "";
  std::string text = spelling == point_or_thousands || spelling == comma_or_thousands
                         ? fmt::format("{:.3f}", value)
                         : fmt::format("{}", value);
  if (spelling == comma || spelling == comma_or_thousands) std::ranges::replace(text, '.', ',');
  return text;
}

std::string_view unguarded(std::string_view cell) {
  return cell.starts_with('\'') && starts_like_formula(cell.substr(1)) ? cell.substr(1) : cell;
}

char* CsvLine::start_cell(std::size_t most) {
  if (!open_ && !keeps_lines_) size_ = 0;
  const std::size_t with_comma_and_end = size_ + most + 2;
  if (with_comma_and_end > line_.size()) line_.resize(2 * with_comma_and_end);
  if (std::exchange(open_, true)) line_[size_++] = ',';
  return &line_[size_];
}

std::string_view CsvLine::end() {
  if (!open_) start_cell(0);
  open_ = false;
  line_[size_++] = '\n';
  return {line_.data(), size_};
}

void CsvLine::text(std::string_view text) {
  char* next = start_cell(2 * text.size() + 3);
  // A spreadsheet may split at semicolons or tabs as well.
  const bool quoted = std::ranges::any_of(text, [](char c) {
    return c == ',' || c == '"' || c == '\n' || c == '\r' || c == ';' || c == '\t';
  });
  if (quoted) *next++ = '"';
  if (starts_like_formula(text) && !parse_number(text, '.') && !parse_number(text, ','))
    *next++ = '\'';
  for (const char c : text) {
    if (c == '"') *next++ = c;
    *next++ = c;
  }
  if (quoted) *next++ = '"';
  size_ = next - line_.data();
}

void CsvLine::number(double value, bool single_precision) {
  constexpr std::size_t room = sizeof(Digits::text);
  char* first = start_cell(room);
  if (std::isnan(value)) return;
  // Finding the digits is most of a file's cost, and variances often repeat.
  const auto bits = std::bit_cast<std::uint64_t>(value);
  Digits& known = recent_[bits * 0x9E3779B97F4A7C15U >> 57U];
  if (known.bits == bits && known.size > 0 && known.single_precision == single_precision) {
    std::copy_n(known.text.data(), room, first);
    size_ += known.size;
    return;
  }
  const char* end = single_precision
                        ? std::to_chars(first, first + room, static_cast<float>(value)).ptr
                        : std::to_chars(first, first + room, value).ptr;
  size_ += end - first;
  // Only what comes again is worth keeping.
  known.size = std::exchange(known.bits, bits) == bits ? static_cast<std::uint8_t>(end - first) : 0;
  known.single_precision = single_precision;
  if (known.size > 0) std::copy_n(first, room, known.text.data());
}

}  // namespace kfbank::detail
