#include "host/app/io/cells.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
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

bool starts_like_formula(std::string_view text) {
  return !text.empty() && std::string_view("=+-@\t\r").find(text[0]) != std::string_view::npos;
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

std::string_view unguarded(std::string_view cell) {
  return cell.starts_with('\'') && starts_like_formula(cell.substr(1)) ? cell.substr(1) : cell;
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
  // A spreadsheet may split at semicolons or tabs as well.
  const bool quoted = std::ranges::any_of(text, [](char c) {
    return c == ',' || c == '"' || c == '\n' || c == '\r' || c == ';' || c == '\t';
  });
  if (quoted) line_ += '"';
  if (starts_like_formula(text) && !parse_number(text, '.') && !parse_number(text, ','))
    line_ += '\'';
  if (!quoted) {
    line_ += text;
    return;
  }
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
